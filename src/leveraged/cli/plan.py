"""`leveraged plan`."""

from typing import Annotated

from typer import Option

import leveraged as lv
from leveraged.cli import options
from leveraged.cli.output import Outputs, progress_bar
from leveraged.cli.sources import Source


def plan(
    *,
    limits: options.Limits,
    adaptive: Annotated[
        bool, Option("--adaptive", help="Let each question depend on the answers so far.")
    ] = False,
    optimal: Annotated[
        bool, Option("--optimal", help="Look all K questions ahead, not just one.")
    ] = False,
    ties: Annotated[bool, Option("--ties", help="List every optimal set.")] = False,
    compare: Annotated[bool, Option("--compare", help="Show all four strategies.")] = False,
    truth: options.Truth = None,
    test: options.Test = None,
    method: options.Method,
    machines: options.Machines,
    outputs: Outputs,
    source: Source,
) -> None:
    """Choose the questions that tell most: a short form.

    With --score, they are chosen to estimate those scores. The figures of a sample are measured on
    rows that played no part in the choice.
    """
    outputs.check(source.source, truth, test, limits.score_key)
    prior, nature = source.load_with(truth, test, limits.questions())
    with progress_bar() as progress:
        result = lv.plan(
            prior,
            limits.k,
            adaptive=adaptive,
            optimal=optimal,
            ties=ties,
            compare=compare,
            truth=nature,
            seed=source.seed,
            progress=progress,
            **vars(limits.constraints(prior.space.questions)),
            **vars(method),
            **vars(machines),
        )
    outputs.deliver(result)
