"""`leveraged plan`."""

from typing import Annotated

from typer import Option

from leveraged.cli import options
from leveraged.cli.output import Outputs, progress_bar
from leveraged.cli.sources import SourceFlags
from leveraged.parallel.workers import Workers


def plan(
    *,
    limits: options.Limits,
    adaptive: Annotated[
        bool, Option("--adaptive", help="Let each question depend on the answers so far.")
    ] = False,
    optimal: Annotated[
        bool, Option("--optimal", help="Look all K questions ahead, not just one.")
    ] = False,
    repeat: Annotated[
        bool, Option("--repeat", help="Under noise, let a question be asked again.")
    ] = False,
    ties: Annotated[bool, Option("--ties", help="List every optimal set.")] = False,
    compare: Annotated[bool, Option("--compare", help="Show all four strategies.")] = False,
    by: Annotated[
        str | None, Option(metavar="COLUMN", help="Give the error and the bias in each group.")
    ] = None,
    truth: options.TruthFlag = None,
    test: options.Test = None,
    method: options.Method,
    machines: options.Machines,
    outputs: Outputs,
    source: SourceFlags,
) -> None:
    """Choose the questions that tell most: a short form.

    With --score, they are chosen to estimate those scores. The figures of a sample are measured on
    rows that played no part in the choice.
    """
    from leveraged.analysis.planning.repeating import repeating_plan
    from leveraged.analysis.planning.request import make_plan
    from leveraged.analysis.planning.strategies import Strategy

    outputs.check(source.source, source.codebook, truth, test, limits.score_key)
    request = source.request(limits, method, truth, test)._replace(
        predict=method.predict, price=method.price, by=by
    )
    with progress_bar() as progress, Workers(machines.jobs, progress, machines.executor) as workers:
        arguments = request, Strategy(adaptive, optimal), workers, ties, compare
        planned = repeating_plan(*arguments) if repeat else make_plan(*arguments).plan
    outputs.deliver(planned)
