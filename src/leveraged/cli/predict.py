"""`leveraged predict`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import leveraged as lv
from leveraged.cli import options
from leveraged.cli.new_cases import NewTable, prior_and_flags
from leveraged.cli.output import Outputs, progress_bar
from leveraged.cli.sources import SourceFlags


def predict(
    *,
    source: SourceFlags,
    new: NewTable,
    scores: options.Scores,
    plan: options.PlanFile = None,
    targets: Annotated[
        list[str] | None,
        Option("--target", metavar="Q", help="Give the chance of each answer to Q. Repeatable."),
    ] = None,
    level: options.Level = 0.9,
    against: Annotated[
        str | None, Option(metavar="ROW", help="Compare each score with that of this row of NEW.")
    ] = None,
    draws: Annotated[
        int | None, Option(metavar="M", help="Draw the open answers M times, as a table for mice.")
    ] = None,
    by: Annotated[
        str | None, Option(metavar="COLUMN", help="In the draws, keep these groups' differences.")
    ] = None,
    machines: options.Machines,
    json: options.Json = False,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Save every row (.csv, .xlsx, .json)."),
    ] = None,
) -> None:
    """Fill in new cases, and estimate their scores."""
    from leveraged.analysis.prediction.new_cases import plan_of

    outputs = Outputs(json, output)
    outputs.check(
        source.source,
        source.codebook,
        new,
        plan,
        scores.score_key,
        suffixes=(".csv", ".xlsx", ".json"),
    )
    followed = plan_of(plan)
    prior, flags = prior_and_flags(source, new, [*scores.questions(), *(targets or ())])
    with progress_bar() as progress:
        result = lv.predict(
            prior,
            new,
            scores=scores.scores,
            plan=followed,
            targets=targets,
            level=level,
            against=against,
            sum=scores.sum,
            cutoffs=scores.cutoffs,
            draws=draws,
            by=by,
            seed=source.seed,
            progress=progress,
            **vars(machines),
            **flags,
        )
    outputs.deliver(result)
