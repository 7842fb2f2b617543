"""`leveraged curve`."""

import leveraged as lv
from leveraged.cli import options
from leveraged.cli.output import Outputs, progress_bar
from leveraged.cli.sources import Source


def curve(
    *,
    upto: options.Upto = None,
    truth: options.Truth = None,
    test: options.Test = None,
    method: options.Method,
    outputs: Outputs,
    source: Source,
) -> None:
    """The expected ledger when questions come in random order."""
    outputs.check(source.source, truth, test)
    prior, nature = source.load_with(truth, test)
    with progress_bar() as progress:
        result = lv.curve(
            prior, truth=nature, upto=upto, seed=source.seed, progress=progress, **vars(method)
        )
    outputs.deliver(result)
