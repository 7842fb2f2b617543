"""`leveraged export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import leveraged as lv
from leveraged.cli import options
from leveraged.cli.output import progress_bar
from leveraged.cli.overwriting import check_apart
from leveraged.cli.sources import LoadFlags


def export(
    *,
    plan: Annotated[Path, Argument(metavar="PLAN", help="A plan that was saved as .json.")],
    to: Annotated[
        str,
        Option(
            metavar="KIND",
            help="list, harness (.json), xlsform (.xlsx), redcap (.csv), qualtrics (.txt), weights "
            "(.csv, .xlsx) or page (.html).",
        ),
    ],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The file to write.")],
    source: Annotated[
        str | None,
        Option("--source", metavar="SOURCE", help="What the plan was made from. A page needs it."),
    ] = None,
    title: Annotated[
        str | None, Option(metavar="TEXT", help="The title of an XLSForm or a page.")
    ] = None,
    task: Annotated[
        str | None,
        Option(metavar="NAME", help="For a harness: the task, if the items do not name it."),
    ] = None,
    jobs: options.Jobs = None,
    flags: LoadFlags,
) -> None:
    """Write a plan as a form, an item list, a scoring rule, or a page for respondents."""
    from leveraged.io.load import load_for
    from leveraged.views.export import checked_plan

    check_apart({"-o": output}, plan, source, flags.codebook)
    followed = checked_plan(plan, output, to)
    prior = None
    if source is not None:
        prior = load_for(followed.questions, source, **flags.arguments())
    elif flags != LoadFlags():
        raise lv.InputError("Some flags say how to read a source. Give --source, or drop them.")
    with progress_bar() as progress:
        lv.export(
            followed,
            output,
            to=to,
            source=prior,
            title=title,
            task=task,
            seed=flags.seed,
            jobs=jobs,
            progress=progress,
        )
    print(f"Wrote {output}.")
