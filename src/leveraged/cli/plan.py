"""`leveraged plan`."""

import functools
from typing import Annotated

from typer import Option

from leveraged.base.notes import NoteKind, of_kind
from leveraged.cli import options
from leveraged.cli.output import Outputs, pass_over, progress_bar, with_folded_notes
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
    details: Annotated[
        bool, Option("--details", help="Give every step, every table and every note.")
    ] = False,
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
    from leveraged.views.short_form import short_form

    outputs.check(source.source, source.codebook, truth, test, limits.score_key)
    load = functools.partial(source.request, limits, method, truth, test)
    is_brief = not (details or outputs.json)
    request = with_folded_notes(load, "--details says more.") if is_brief else load()
    request = request._replace(predict=method.predict, price=method.price, by=by)
    with progress_bar() as progress, Workers(machines.jobs, progress, machines.executor) as workers:
        arguments = request, Strategy(adaptive, optimal), workers, ties, compare
        planned = repeating_plan(*arguments) if repeat else make_plan(*arguments).plan
    if is_brief:
        pass_over(of_kind(planned.notes, NoteKind.METHOD))
    is_short = planned.scores and len(planned.received) > 1 and not (details or ties or compare)
    outputs.deliver(planned, short_form if is_short else None)
