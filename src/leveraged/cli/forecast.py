"""`leveraged forecast`."""

import leveraged as lv
from leveraged.cli import options
from leveraged.cli.output import Outputs
from leveraged.cli.sources import Source


def forecast(*, given: options.Given = None, outputs: Outputs, source: Source) -> None:
    """Show what each question is expected to cost and to clear."""
    outputs.check(source.source)
    belief: lv.Learner = source.load()
    for question, answer in options.pairs("--given", given, belief.space.questions).items():
        belief = belief.observe(question, answer)
    outputs.deliver(lv.forecast(belief))
