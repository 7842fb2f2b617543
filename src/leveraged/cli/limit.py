"""`leveraged limit`."""

from typing import Annotated

from typer import Option

import leveraged as lv
from leveraged.cli import options
from leveraged.cli.output import Outputs, progress_bar

_PLOTTED_SIZES = (4, 6, 8)


def limit(
    *,
    source: options.Family,
    at: Annotated[
        list[float] | None, Option(metavar="T", help="A share of the questions. Repeatable.")
    ] = None,
    size: Annotated[
        list[int] | None, Option(metavar="N", help="Also the curve at this n. Repeatable.")
    ] = None,
    samples: options.Samples = None,
    seed: options.Seed = 0,
    machines: options.Machines,
    outputs: Outputs,
) -> None:
    """The profile and leverage of the infinite system. A plot shows n = 4, 6 and 8 closing in."""
    outputs.check(source)
    sizes = size or (_PLOTTED_SIZES if outputs.plot else ())
    prior = lv.load(source)
    with progress_bar() as progress:
        result = lv.limit(
            prior,
            at=at or None,
            sizes=sizes,
            samples=samples,
            seed=seed,
            progress=progress,
            **vars(machines),
        )
    outputs.deliver(result)
