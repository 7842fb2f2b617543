"""`leveraged correlators`."""

from typing import Annotated, cast

from typer import Option

import leveraged as lv
from leveraged.cli import options
from leveraged.cli.output import Outputs
from leveraged.cli.sources import SourceFlags


def correlators(
    *,
    shell: Annotated[
        int | None,
        Option(metavar="K", help="Stop at this shell. SOURCE may then be of any kind and size."),
    ] = None,
    given: options.GivenFlag = None,
    outputs: Outputs,
    source: SourceFlags,
) -> None:
    """Show the mean parities of sets of answer bits.

    A shell holds the sets of one size.
    """
    outputs.check(source.source, source.codebook)
    prior = source.load()
    belief: lv.Learner = lv.correlators(prior) if shell is None else prior
    for question, answer in options.pairs("--given", given, belief.space.questions).items():
        belief = belief.observe(question, answer)
    if shell is None:
        outputs.deliver(cast(lv.Correlators, belief))
    else:
        outputs.deliver(lv.correlators(belief, shell=shell))
