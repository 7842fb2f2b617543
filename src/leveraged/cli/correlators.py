"""`leveraged correlators`."""

import leveraged as lv
from leveraged.cli import options
from leveraged.cli.output import Outputs
from leveraged.cli.sources import Source


def correlators(*, given: options.Given = None, outputs: Outputs, source: Source) -> None:
    """The prior's Walsh-Hadamard correlators, shell by shell."""
    outputs.check(source.source)
    result = lv.correlators(source.load())
    for question, answer in options.pairs("--given", given, result.questions).items():
        result = result.observe(question, answer)
    outputs.deliver(result)
