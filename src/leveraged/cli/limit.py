"""`leveraged limit`."""

from typing import Annotated, Any

from typer import Argument, Option

import leveraged as lv
from leveraged.cli import options
from leveraged.cli.output import Outputs, progress_bar

_PLOTTED_SIZES = (4, 6, 8)


def limit(
    *,
    sources: Annotated[
        list[str] | None,
        Argument(
            metavar="[SOURCE]...",
            help="A spec such as markov:flip=0.1, or a .toml file. It needs no n. Several go into "
            "one table and one plot.",
        ),
    ] = None,
    profile: Annotated[
        str | None,
        Option(metavar="X,Y,...", help="A profile of your own, at evenly spaced t from 0 to 1."),
    ] = None,
    eta0: Annotated[
        float | None,
        Option(metavar="BITS", help="With --profile: the first answer's entropy, if it is higher."),
    ] = None,
    truth: Annotated[
        str | None,
        Option(
            metavar="SOURCE", help="The family that the answers come from, if the prior is wrong."
        ),
    ] = None,
    shell: Annotated[
        int | None,
        Option(metavar="K", help="Also the limits of the correlators, up to this shell."),
    ] = None,
    noise: options.Noise = None,
    predict: options.Predict = "unasked",
    price: options.Price = "surprisal",
    at: Annotated[
        list[float] | None, Option(metavar="T", help="A share of the questions. Repeatable.")
    ] = None,
    size: Annotated[
        list[int] | None, Option(metavar="N", help="Also the curve at this n. Repeatable.")
    ] = None,
    samples: options.Samples = None,
    seed: options.Seed = 0,
    side_by_side: options.SideBySide,
    machines: options.Machines,
    outputs: Outputs,
) -> None:
    """Show a family's curve at infinitely many questions.

    The profile is the entropy of the next answer, against the share t of the questions asked. A
    plot shows the curves at n = 4, 6 and 8 closing in.
    """
    outputs.check(*sources or (), truth)
    side_by_side.check()
    priors: dict[str, Any] = {source: _family(source) for source in sources or ()}
    if profile is not None:
        priors["profile"] = options.numbers(profile)
    if not priors:
        raise lv.InputError("Give a SOURCE, such as markov:flip=0.1, or a --profile of your own.")
    is_alone = len(priors) == 1 and not any(vars(side_by_side).values())
    sizes = size or (_PLOTTED_SIZES if outputs.plot and is_alone and sources else ())
    results: dict[str, Any] = {}
    for name, prior in priors.items():
        with progress_bar() as progress:
            results[name] = lv.limit(
                prior,
                truth=None if truth is None else _family(truth),
                shell=shell,
                at=at or None,
                eta0=eta0 if name == "profile" or profile is None else None,
                noise=_chance(noise),
                predict=predict,
                price=price,
                sizes=sizes,
                samples=samples,
                seed=seed,
                progress=progress,
                **vars(machines),
            )
        if not is_alone:
            results |= {f"{name} at n = {n}": curve for n, curve in results[name].finite.items()}
    outputs.deliver(side_by_side.of(results))


def _chance(noise: str | None) -> float | None:
    chance = options.noise_of([noise] if noise else None)
    if not isinstance(chance, float | None):
        raise lv.InputError(
            "A limit takes one chance of a wrong response. Use curve for a noise matrix, or for "
            "noise by question."
        )
    return chance


def _family(source: str) -> Any:
    """`limit` reads a spec itself, as it may lack n."""
    from leveraged.io.load import kind_of

    return source if kind_of(source) in ("spec", "spec file") else lv.load(source)
