"""`leveraged fit`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import leveraged as lv
from leveraged.cli import options
from leveraged.cli.output import show_notes
from leveraged.cli.sources import Source
from leveraged.io.files import check_output


def fit(
    *,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="Where to (.json).")],
    jobs: options.Jobs = None,
    source: Source,
) -> None:
    """Fit a prior to a table and save it, so that other commands start at once."""
    from leveraged.core.workers import Workers

    check_output(output, [".json"])
    prior = source.load()
    if not isinstance(prior, lv.priors.Fitted):
        raise lv.InputError("Only a sample is fitted. Give a table, without --catalog or --noise.")
    show_notes(prior.notes)
    with Workers(jobs) as workers:
        mixture = prior._belief(workers)
    lv.save(mixture, output)
    print(
        f"Saved {len(mixture.weights):,} classes over {len(prior.space):,} questions to {output}."
    )
