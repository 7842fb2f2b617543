"""From the curve that is wanted to a prior that has it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from leveraged.core.errors import InputError, real_number, whole_number
from leveraged.core.ledger import ratio
from leveraged.core.profile import Shape, check_falling, shape_of
from leveraged.core.protocols import Prior
from leveraged.core.result import Result
from leveraged.kernels.jit import Floats
from leveraged.priors import Degree, Dense
from leveraged.routes.shaping import MOST_STATES, search_prior

_MET = 1e-4
_POINTS = 1025


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Design(Result):
    """Over ℓ for a finite design; over t, and per question, for one in the limit."""

    _COLUMNS = ("at", "leverage", "received", "increments")

    at: Floats
    leverage: Floats
    received: Floats
    """G, or g."""
    increments: Floats
    """γ. In the limit, 1 - γ is the CDF of the degree prior's law."""
    residual: float
    """Of a search: the largest gap between the leverage wanted and that found. Else NaN."""
    source: dict[str, Any] | None
    """The family and keys of the prior, as `save` writes them to TOML; None if there is none."""

    @property
    def prior(self) -> Prior:
        """The prior that was found, ready to use."""
        if self.source is None:
            raise InputError("No prior was searched for at this size. Use fewer questions.")
        keys = dict(self.source)
        return Degree(**keys) if keys.pop("family") == "degree" else Dense(**keys)


def design(
    leverage: ArrayLike | None = None,
    *,
    profile: Any = None,
    curve: Any = None,
    questions: int | None = None,
    answers: int = 2,
    first: float | None = None,
    n: int | None = None,
    seed: int = 0,
) -> Design:
    """Give one of `leverage`, `profile` and `curve`.

    `leverage` is wanted after 1, 2, ... of `questions` questions (by default, one more than given),
    each with `answers` answers, and with G_1 = `first` bits if that is given. `profile` is γ(t) and
    `curve` is L(t), each a function or values at evenly spaced t: these give a degree prior
    on `n` bits, by default 8.
    """
    if sum(wanted is not None for wanted in (leverage, profile, curve)) != 1:
        raise InputError("Give exactly one of --leverage, --profile and --curve.")
    if leverage is not None:
        if n is not None:
            raise InputError("-n goes with --profile and --curve. Give --questions instead.")
        wanted = [real_number("A leverage", value) for value in np.array(leverage, object).ravel()]
        count = whole_number("questions", questions or len(wanted) + 1, max(2, len(wanted)))
        return _finite(np.array(wanted), count, whole_number("answers", answers, 2), first, seed)
    if (questions, answers, first) != (None, 2, None):
        raise InputError("--questions, --answers and --first go with --leverage. Give -n instead.")
    t, n = np.linspace(0, 1, _POINTS), whole_number("n", 8 if n is None else n, 1, 62)
    if curve is None:
        gamma = shape_of("The profile", profile)(t)
        check_falling("The profile", t, gamma, 1)
    else:
        gamma = _profile_behind(shape_of("The curve", curve), t)
        check_falling("The profile that this curve needs", t, gamma, 1, slack=1e-6)
    gamma = np.minimum.accumulate(gamma.clip(0, 1))
    received = np.append(0.0, (gamma[1:] + gamma[:-1]).cumsum() / 2 * t[1])
    return Design(
        at=t,
        leverage=ratio(1 - (1 - t) * gamma, received),
        received=received,
        increments=gamma,
        residual=math.nan,
        source={"family": "degree", "n": n, "law": (1 - gamma).tolist()},
        notes=("The prior has this curve in the limit. At a finite n it only comes near.",),
    )


def _finite(wanted: Floats, questions: int, answers: int, first: float | None, seed: int) -> Design:
    top = math.log2(answers)
    received, increments = _entropies(wanted, questions)
    source, residual = None, math.nan
    scale = top if first is None else real_number("first", first, 1e-6, top)
    if questions * math.log(answers + 1) > math.log(MOST_STATES):
        note = (
            "That is too many questions to search for a prior. These entropies are necessary only."
        )
    else:
        weights, found, start = search_prior(wanted, questions, answers, first, _MET / 10, seed)
        source = {"family": "dense", "answers": answers, "weights": weights.tolist()}
        residual, scale = float(abs(found - wanted).max()), start if first is None else scale
        note = f"A prior was found whose leverage is within {residual:.1e} of that wanted."
        if residual > _MET:
            note = (
                f"The best prior found misses the leverage wanted by {residual:.2g}. "
                "A failed search is no proof that there is none."
            )
    asked = np.arange(len(wanted) + 1.0)
    return Design(
        at=asked,
        leverage=np.append(math.nan, wanted),
        received=scale * received,
        increments=scale * increments,
        residual=residual,
        source=source,
        notes=(note,),
    )


def _entropies(wanted: Floats, questions: int) -> tuple[Floats, Floats]:
    """G and γ in units of G_1, from γ_ℓ = (Q G_1 - L_ℓ G_ℓ) / (Q - ℓ), with 0 ≤ γ_ℓ ≤ γ_ℓ-1."""
    received, increments = [0.0], [1.0]
    for asked, leverage in enumerate(wanted, 1):
        received.append(received[-1] + increments[-1])
        left = questions - asked
        least, most = (questions - left * increments[-1]) / received[-1], questions / received[-1]
        if not least - _MET <= leverage <= most + _MET:
            allowed = f"from {least:.4f} to {most:.4f}" if most - least > _MET else f"{most:.4f}"
            raise InputError(
                f"No prior on {questions} questions meets step {asked}: after the steps before it, "
                f"the leverage can only be {allowed}, not {leverage:g}."
            )
        step = (questions - leverage * received[-1]) / left if left else math.nan
        increments.append(float(np.clip(step, 0, increments[-1])))
    return np.array(received), np.array(increments)


def _profile_behind(leverage: Shape, t: Floats) -> Floats:
    """Solve the master law with η₀ = 1, (1 - t) g' = 1 - L g, in the time s = -ln(1 - t)."""
    from scipy.integrate import solve_ivp

    inner = np.append(1e-10, t[1:-1])
    values = leverage(inner)
    for at in np.flatnonzero(~(values >= 1 - 1e-9) | np.isinf(values))[:1]:
        raise InputError(
            f"The curve is {values[at]:g} at t = {inner[at]:.4g}. Keep it at 1 or more."
        )
    times, start = -np.log1p(-inner), inner[0] / (1 + inner[0] * values[0])

    def slope(time: float, received: Floats) -> Floats:
        return 1 - leverage(-np.expm1([-time])) * received

    solved = solve_ivp(slope, times[[0, -1]], [start], "LSODA", times, rtol=1e-12, atol=1e-20)
    gamma = (1 - values * solved.y[0]) / (1 - inner)
    if gamma[0] > 1 - 1e-6:  # The solver starts just after 0: that gap is no boundary layer.
        gamma[0] = 1.0
    return np.append(gamma, np.clip(2 * gamma[-1] - gamma[-2], 0, None))
