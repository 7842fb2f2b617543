"""`leveraged estimate`."""

import dataclasses
from collections.abc import Collection
from typing import Annotated, Any

from typer import Option

import leveraged as lv
from leveraged.base.errors import UnknownColumnError
from leveraged.cli import options
from leveraged.cli.new_cases import NewTable, prior_and_flags
from leveraged.cli.output import Outputs, progress_bar, show_notes
from leveraged.cli.sources import SourceFlags

_OF_PEOPLE = "weight", "survey_weight", "label"


def estimate(
    *,
    source: SourceFlags,
    new: NewTable,
    plan: options.PlanFile = None,
    by: Annotated[
        str | None, Option(metavar="COLUMN", help="This column of NEW names the groups or waves.")
    ] = None,
    against: Annotated[
        str | None,
        Option(metavar="GROUP", help="Take the differences from this group.  [default: the first]"),
    ] = None,
    scores: options.Scores,
    level: options.Level = 0.9,
    machines: options.Machines,
    outputs: Outputs,
) -> None:
    """Give each group's mean score, and the differences.

    The intervals are for the population. --survey-weight names the weights of NEW, and --label the
    column by which waves are paired.
    """
    from leveraged.analysis.prediction.new_cases import plan_of

    outputs.check(source.source, source.codebook, new, plan, scores.score_key)
    followed = plan_of(plan)
    prior, flags = _loaded(source, new, scores.questions())
    with progress_bar() as progress:
        result = lv.estimate(
            prior,
            new,
            plan=followed,
            by=by,
            against=against,
            scores=scores.scores,
            sum=scores.sum,
            cutoffs=scores.cutoffs,
            level=level,
            progress=progress,
            **vars(machines),
            **flags,
        )
    outputs.deliver(result)


def _loaded(
    source: SourceFlags, new: str, asked: Collection[str]
) -> "tuple[lv.Prior, dict[str, Any]]":
    """The weights and the labels may be those of the new cases alone."""
    try:
        return prior_and_flags(source, new, asked)
    except UnknownColumnError as error:
        lacking: dict[str, Any] = {
            f: None for f in _OF_PEOPLE if getattr(source, f) == error.column
        }
        if not lacking or source.source == "-":
            raise
        show_notes([f"The source has no column {error.column!r}, so it is sought in NEW alone."])
        prior, flags = _loaded(dataclasses.replace(source, **lacking), new, asked)
        return prior, flags | dict.fromkeys(lacking, error.column)
