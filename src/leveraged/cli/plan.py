"""`leveraged plan`."""

from typing import Annotated

from typer import Option

import leveraged as lv
from leveraged.cli import options
from leveraged.cli.output import Outputs, progress_bar


def plan(
    source: options.Source,
    k: options.Count = None,
    adaptive: Annotated[bool, Option("--adaptive", help="React to the answers.")] = False,
    optimal: Annotated[bool, Option("--optimal", help="Look all K questions ahead.")] = False,
    given: options.Given = None,
    exclude: options.Exclude = None,
    target: options.Target = None,
    cost: options.Cost = None,
    budget: options.Budget = None,
    until: options.Until = None,
    ties: Annotated[bool, Option("--ties", help="List every optimal set.")] = False,
    compare: Annotated[bool, Option("--compare", help="Show all four strategies.")] = False,
    catalog: options.Catalog = False,
    weight: options.Weight = None,
    label: options.Label = None,
    ignore: options.Ignore = None,
    answers: options.Answers = None,
    samples: options.Samples = None,
    exact: options.Exact = False,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    json: options.Json = False,
    output: options.Output = None,
    plot: options.Plot = None,
) -> None:
    """Which questions to ask, to leave the least uncertainty."""
    outputs = Outputs(source, json, output, plot)
    prior = lv.load(
        source, catalog=catalog, weight=weight, label=label, ignore=ignore or (), answers=answers
    )
    with progress_bar() as progress:
        result = lv.plan(
            prior,
            k,
            adaptive=adaptive,
            optimal=optimal,
            given=options.pairs("--given", given, prior.space.questions),
            exclude=exclude or (),
            targets=target or None,
            costs=options.costs(cost, prior.space.questions),
            budget=budget,
            until=until,
            ties=ties,
            compare=compare,
            samples=samples,
            exact=exact,
            seed=seed,
            jobs=jobs,
            progress=progress,
        )
    outputs.deliver(result)
