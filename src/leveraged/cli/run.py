"""`leveraged run`."""

from typing import Annotated

from typer import Option

import leveraged as lv
from leveraged.cli import options
from leveraged.cli.output import Outputs, progress_bar, show_notes
from leveraged.cli.sources import SourceFlags


def run(
    *,
    truth: options.TruthFlag = None,
    true_map: Annotated[
        str | None,
        Option(
            "--map",
            metavar="MAP",
            help="The truth: its number j, or its answers in question order, with commas.",
        ),
    ] = None,
    row: Annotated[
        str | None, Option(metavar="LABEL", help="The truth: a catalog's row, by label or line.")
    ] = None,
    order: Annotated[
        str, Option("--order", metavar="ORDER", help="greedy, random, or questions with commas.")
    ] = "greedy",
    upto: options.Upto = None,
    jobs: options.Jobs = None,
    outputs: Outputs,
    source: SourceFlags,
) -> None:
    """Follow one run against one truth, answer by answer."""
    outputs.check(source.source, source.codebook, truth)
    if [truth, true_map, row].count(None) < 2:
        raise lv.InputError("--truth, --map and --row each name the truth. Give one of them.")
    prior, nature = source.load_with(truth, asked=options.names(order))
    with progress_bar() as progress:
        result = lv.run(
            prior,
            truth=nature or _truth(prior, true_map, row),
            order=order if order in ("greedy", "random") else options.names(order),
            upto=upto,
            seed=source.seed,
            jobs=jobs,
            progress=progress,
        )
    if true_map is None and row is None:
        show_notes([f"The truth was drawn at random, with --seed {source.seed}."])
    outputs.deliver(result)


def _truth(
    prior: "lv.Prior", true_map: str | None, row: str | None
) -> dict[str, str] | list[str] | int | None:
    if row is not None:
        if not isinstance(prior, lv.priors.Catalog):
            raise lv.InputError(
                "--row is for catalogs with one answer in each cell. Add --catalog, or give --map."
            )
        return prior.row(row)
    if true_map is None:
        return None
    if true_map.isdecimal() and len(prior.space) > 1:
        if len(true_map) > 1 and true_map[0] == "0":
            raise lv.InputError(f"--map {true_map} looks like answers. Put commas between them.")
        return int(true_map)
    return options.names(true_map)
