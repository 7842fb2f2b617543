"""`leveraged forecast`."""

import leveraged as lv
from leveraged.cli import options
from leveraged.cli.output import Outputs
from leveraged.cli.sources import SourceFlags


def forecast(*, given: options.GivenFlag = None, outputs: Outputs, source: SourceFlags) -> None:
    """Show what each question is expected to cost and to clear."""
    outputs.check(source.source, source.codebook)
    belief: lv.Learner = source.load()
    for question, answer in options.pairs("--given", given, belief.space.questions).items():
        belief = belief.observe(question, answer)
    outputs.deliver(lv.forecast(belief))
