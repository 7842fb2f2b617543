"""`leveraged curve`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import leveraged as lv
from leveraged.cli import options
from leveraged.cli.output import Outputs, progress_bar
from leveraged.cli.sources import Source


def curve(
    *,
    upto: options.Upto = None,
    truth: options.Truth = None,
    test: options.Test = None,
    checkpoint: Annotated[
        Path | None, Option(metavar="FILE", help="Keep an exact sweep's state here, and resume.")
    ] = None,
    method: options.Method,
    machines: options.Machines,
    outputs: Outputs,
    source: Source,
) -> None:
    """The expected ledger when questions come in random order."""
    outputs.check(source.source, truth, test, checkpoint=checkpoint)
    prior, nature = source.load_with(truth, test)
    with progress_bar() as progress:
        result = lv.curve(
            prior,
            truth=nature,
            upto=upto,
            checkpoint=checkpoint,
            seed=source.seed,
            progress=progress,
            **vars(method),
            **vars(machines),
        )
    outputs.deliver(result)
