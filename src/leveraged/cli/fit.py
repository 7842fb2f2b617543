"""`leveraged fit`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import leveraged as lv
from leveraged.base.files import check_output
from leveraged.cli import options
from leveraged.cli.output import progress_bar, show_notes
from leveraged.cli.overwriting import check_apart
from leveraged.cli.sources import Source
from leveraged.core.table_info import table_info


def fit(
    *,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The prior (.json).")],
    machines: options.Machines,
    source: Source,
) -> None:
    """Fit a prior to a table and save it, so that other commands start at once."""
    check_output(output, [".json"])
    check_apart({"-o": output}, source.source)
    prior = source.load()
    if not isinstance(prior, lv.priors.Fitted):
        raise lv.InputError("Only a sample is fitted. Give a table, without --catalog or --noise.")
    show_notes(prior.notes)
    with progress_bar() as progress:
        mixture = prior.fit(progress=progress, **vars(machines))
    lv.save(mixture, output)
    print(table_info(mixture).model)
    print(f"Saved the fit, of {len(prior.space):,} questions, to {output}.")
