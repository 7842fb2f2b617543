"""`leveraged curve`."""

import contextlib
import dataclasses
import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import leveraged as lv
from leveraged.cli import options
from leveraged.cli.output import Outputs, progress_bar
from leveraged.cli.sources import SourceFlags


def curve(
    *,
    upto: options.Upto = None,
    truth: options.TruthFlag = None,
    test: options.Test = None,
    checkpoint: Annotated[
        Path | None, Option(metavar="FILE", help="Keep an exact sweep's state here, and resume.")
    ] = None,
    method: options.Method,
    side_by_side: options.SideBySide,
    machines: options.Machines,
    outputs: Outputs,
    source: SourceFlags,
    others: Annotated[
        list[str] | None,
        Argument(
            metavar="[MORE]...",
            help="Further sources, or saved curves, plans and limits, for one table and one plot.",
        ),
    ] = None,
) -> None:
    """Show what is learned from questions in random order.

    The leverage is the uncertainty that the answers clear, over the bits of surprise that they
    bring. It is 1 if no answer tells anything about another.
    """
    names = list(dict.fromkeys([source.source, *(others or ())]))
    outputs.check(*names, source.codebook, truth, test, checkpoint=checkpoint)
    side_by_side.check()
    if checkpoint and len(names) > 1:
        raise lv.InputError("A checkpoint holds one curve. Give one SOURCE, or drop --checkpoint.")

    def curve_of(name: str) -> object:
        if (others or any(vars(side_by_side).values())) and _is_saved_result(name):
            return lv.load_result(name)
        prior, nature = dataclasses.replace(source, source=name).load_with(truth, test)
        with progress_bar() as progress:
            return lv.curve(
                prior,
                truth=nature,
                upto=upto,
                checkpoint=checkpoint,
                seed=source.seed,
                progress=progress,
                **vars(method),
                **vars(machines),
            )

    outputs.deliver(side_by_side.of({name: curve_of(name) for name in names}))


def _is_saved_result(name: str) -> bool:
    """A damaged file is left to the reader of priors, which says what is wrong with it."""
    if Path(name).suffix.lower() != ".json":
        return False
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        return bool(json.loads(Path(name).read_bytes())["kind"] != "mixture")
    return False
