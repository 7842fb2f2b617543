"""`leveraged fit`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import leveraged as lv
from leveraged.base.files import check_output
from leveraged.base.notes import for_command
from leveraged.cli import options
from leveraged.cli.output import progress_bar, show_notes
from leveraged.cli.overwriting import check_apart
from leveraged.cli.sources import SourceFlags


def fit(
    *,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The prior (.json).")],
    machines: options.Machines,
    source: SourceFlags,
) -> None:
    """Fit a model to a table, and save it.

    Other commands take the saved fit as a SOURCE, and then start at once.
    """
    from leveraged.parallel.workers import Workers
    from leveraged.priors.origin import calibration_of, model_notes, with_origin

    check_output(output, [".json"])
    check_apart({"-o": output}, source.source, source.codebook)
    prior = source.load()
    if not isinstance(prior, lv.priors.Fitted):
        raise lv.InputError("Only a sample is fitted. Give a table, without --catalog or --noise.")
    show_notes(prior.notes)
    with progress_bar() as progress:
        mixture = prior.fit(progress=progress, **vars(machines))
        with Workers(machines.jobs, progress, machines.executor) as workers:
            calibration_of(mixture, workers)  # Saving would do it too, but with no progress bar.
    lv.save(with_origin(mixture, notes=tuple(map(for_command, mixture.notes))), output)
    print(*model_notes(prior, mixture))
    print(f"Saved the fit, of {len(prior.space):,} questions, to {output}.")
