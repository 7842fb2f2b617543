"""`leveraged run`."""

from typing import Annotated

from typer import Option

import leveraged as lv
from leveraged.cli import options
from leveraged.cli.output import Outputs, progress_bar, say


def run(
    source: options.Source,
    catalog: options.Catalog = False,
    weight: options.Weight = None,
    label: options.Label = None,
    ignore: options.Ignore = None,
    answers: options.Answers = None,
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
    seed: options.Seed = 0,
    json: options.Json = False,
    output: options.Output = None,
    plot: options.Plot = None,
) -> None:
    """One run against a given or drawn truth, round by round."""
    outputs = Outputs(source, json, output, plot)
    prior = lv.load(
        source, catalog=catalog, weight=weight, label=label, ignore=ignore or (), answers=answers
    )
    with progress_bar() as progress:
        result = lv.run(
            prior,
            truth=_truth(prior, true_map, row),
            order=order if order in ("greedy", "random") else options.names(order),
            upto=upto,
            seed=seed,
            progress=progress,
        )
    if true_map is None and row is None:
        say(f"Note: The truth was drawn from the prior with --seed {seed}.")
    outputs.deliver(result)


def _truth(
    prior: "lv.Prior", true_map: str | None, row: str | None
) -> dict[str, str] | list[str] | int | None:
    if row is not None:
        if true_map is not None or not isinstance(prior, lv.priors.Catalog):
            raise lv.InputError("--row is for catalogs, and stands in for --map. Give one truth.")
        return prior.row(row)
    if true_map is None:
        return None
    if true_map.isdecimal() and len(prior.space) > 1:
        if len(true_map) > 1 and true_map[0] == "0":
            raise lv.InputError(f"--map {true_map} looks like answers. Put commas between them.")
        return int(true_map)
    return options.names(true_map)
