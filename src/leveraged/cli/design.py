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
        int | None,
        Option(
            metavar="Q",
            help="With --leverage: there are Q questions.  [default: one more than it lists]",
        ),
    ] = None,
    answers: Annotated[
        int, Option(metavar="A", help="With --leverage: each question has A answers.")
    ] = 2,
    first: Annotated[
        float | None,
        Option(metavar="BITS", help="With --leverage: the entropy of the first answer."),
    ] = None,
    shells: Annotated[
        bool,
        Option("--shells", help="With --leverage: build it one shell of correlators at a time."),
    ] = False,
    n: Annotated[
        int | None,
        Option("-n", metavar="N", help="Otherwise: there are 2^N questions.  [default: 8]"),
    ] = None,
    seed: options.Seed = 0,
    outputs: Outputs,
) -> None:
    """Find a prior that has a wanted curve.

    -o FILE.toml saves it, to be used as a SOURCE.
    """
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
