"""`leveraged curve`."""

import leveraged as lv
from leveraged.cli import options
from leveraged.cli.output import Outputs, progress_bar


def curve(
    source: options.Source,
    catalog: options.Catalog = False,
    weight: options.Weight = None,
    label: options.Label = None,
    ignore: options.Ignore = None,
    answers: options.Answers = None,
    upto: options.Upto = None,
    samples: options.Samples = None,
    exact: options.Exact = False,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    json: options.Json = False,
    output: options.Output = None,
    plot: options.Plot = None,
) -> None:
    """The expected ledger when questions come in random order."""
    outputs = Outputs(source, json, output, plot)
    prior = lv.load(
        source, catalog=catalog, weight=weight, label=label, ignore=ignore or (), answers=answers
    )
    with progress_bar() as progress:
        result = lv.curve(
            prior, upto=upto, samples=samples, exact=exact, seed=seed, jobs=jobs, progress=progress
        )
    outputs.deliver(result)
