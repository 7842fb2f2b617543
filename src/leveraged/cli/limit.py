"""`leveraged limit`."""

from typing import Annotated

from typer import Option

import leveraged as lv
from leveraged.cli import options
from leveraged.cli.output import Outputs


def limit(
    *,
    source: options.Family,
    at: Annotated[
        list[float] | None, Option(metavar="T", help="A share of the questions. Repeatable.")
    ] = None,
    size: Annotated[
        list[int] | None, Option(metavar="N", help="Also the curve at this n. Repeatable.")
    ] = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    outputs: Outputs,
) -> None:
    """The profile and leverage of the infinite system. A plot shows n = 4, 6 and 8 closing in."""
    outputs.check(source)
    sizes = size or ((4, 6, 8) if outputs.plot else ())
    outputs.deliver(lv.limit(lv.load(source), at=at or None, sizes=sizes, seed=seed, jobs=jobs))
