"""`leveraged report`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import leveraged as lv
from leveraged.base.files import check_output
from leveraged.cli import options
from leveraged.cli.output import progress_bar, show_notes
from leveraged.cli.overwriting import check_apart
from leveraged.cli.sources import Source


def report(
    *,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The page (.html).")],
    title: Annotated[
        str | None, Option(metavar="TEXT", help="The page's title.  [default: the source]")
    ] = None,
    limits: options.Limits,
    truth: options.Truth = None,
    test: options.Test = None,
    sampling: options.Sampling,
    machines: options.Machines,
    source: Source,
) -> None:
    """Write one page on what to ask, and what it tells."""
    check_output(output, [".html", ".htm"])
    check_apart({"-o": output}, source.source, truth, test, limits.score_key)
    prior, nature = source.load_with(truth, test, limits.questions())
    show_notes(getattr(prior, "notes", ()))
    name = Path(source.source).name if Path(source.source).exists() else source.source
    with progress_bar() as progress:
        lv.report(
            prior,
            output,
            limits.k,
            title=title or ("standard input" if name == "-" else name),
            truth=nature,
            seed=source.seed,
            progress=progress,
            **vars(limits.constraints(prior.space.questions)),
            **vars(sampling),
            **vars(machines),
        )
    print(f"Wrote {output}. Open it in a browser.")
