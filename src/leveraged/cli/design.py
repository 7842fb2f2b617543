"""`leveraged design`."""

from typing import Annotated, Any

from typer import Option

import leveraged as lv
from leveraged.cli import options
from leveraged.cli.output import Outputs


def _values(what: str) -> Any:
    return Option(metavar="X,Y,...", help=what)


def design(
    *,
    leverage: Annotated[str | None, _values("The leverage after 1, 2, ... questions.")] = None,
    profile: Annotated[str | None, _values("The profile at evenly spaced t from 0 to 1.")] = None,
    curve: Annotated[str | None, _values("The leverage at evenly spaced t from 0 to 1.")] = None,
    questions: Annotated[
        int | None, Option(metavar="Q", help="With --leverage: how many.  [default: one more]")
    ] = None,
    answers: Annotated[int, Option(metavar="A", help="With --leverage: answers each.")] = 2,
    first: Annotated[float | None, Option(metavar="BITS", help="With --leverage: G_1.")] = None,
    shells: Annotated[
        bool,
        Option("--shells", help="With --leverage: build it one shell of correlators at a time."),
    ] = False,
    n: Annotated[
        int | None,
        Option("-n", metavar="N", help="Otherwise: the bits of a question.  [default: 8]"),
    ] = None,
    seed: options.Seed = 0,
    outputs: Outputs,
) -> None:
    """A prior for a wanted curve. -o FILE.toml saves it as a SOURCE."""
    outputs.check(suffixes=(".csv", ".json", ".toml"))
    wanted = {"leverage": leverage, "profile": profile, "curve": curve}
    numbers: dict[str, Any] = {key: options.numbers(text) for key, text in wanted.items() if text}
    outputs.deliver(
        lv.design(
            **numbers,
            questions=questions,
            answers=answers,
            first=first,
            shells=shells,
            n=n,
            seed=seed,
        )
    )
