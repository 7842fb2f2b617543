"""`leveraged report`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from leveraged.base.files import check_output
from leveraged.cli import options
from leveraged.cli.output import progress_bar, with_folded_notes
from leveraged.cli.overwriting import check_apart
from leveraged.cli.sources import SourceFlags
from leveraged.parallel.workers import Workers


def report(
    *,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The page (.html).")],
    title: Annotated[
        str | None, Option(metavar="TEXT", help="The page's title.  [default: the source]")
    ] = None,
    limits: options.Limits,
    truth: options.TruthFlag = None,
    test: options.Test = None,
    sampling: options.SamplingFlags,
    machines: options.Machines,
    source: SourceFlags,
) -> None:
    """Write one page on what to ask, and what it tells."""
    from leveraged.views.report.page import write_report

    check_output(output, [".html", ".htm"])
    check_apart({"-o": output}, source.source, source.codebook, truth, test, limits.score_key)
    request = with_folded_notes(
        lambda: source.request(limits, sampling, truth, test), "The page says more."
    )
    name = Path(source.source).name if Path(source.source).exists() else source.source
    with progress_bar() as progress, Workers(machines.jobs, progress, machines.executor) as workers:
        write_report(request, output, title or ("standard input" if name == "-" else name), workers)
    print(f"Wrote {output}. Open it in a browser.")
