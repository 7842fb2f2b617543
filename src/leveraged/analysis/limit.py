"""The infinite system: leverage against the share t of the questions asked."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from leveraged.analysis.curve import curve
from leveraged.analysis.expected import Curve
from leveraged.core.errors import InputError, real_number
from leveraged.core.ledger import difference, ratio
from leveraged.core.profile import HasLimit, Profile, Shape, check_falling, shape_of
from leveraged.core.protocols import Learner, Prior
from leveraged.core.result import Result
from leveraged.core.workers import Elsewhere, Progress
from leveraged.kernels.jit import Floats

_NEAR = 1e-13  # As close to a point as γ is read from one side.


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Limit(Result):
    """L(t) = (η₀ - (1 - t) γ(t)) / g(t), in bits a question."""

    _COLUMNS = ("t", "gamma", "received", "leverage")
    _INFINITE = ("leverage",)

    eta0: float
    t: Floats
    gamma: Floats
    """The entropy of a fresh answer. At a step, the value just after it."""
    received: Floats
    """g(t), the area under γ."""
    leverage: Floats
    """At t = 0, its limit from the right, which may be infinite."""
    finite: dict[int, Curve] = field(default_factory=dict)
    """The curves of the `sizes` asked for, by n."""

    def _columns(self) -> dict[str, Any]:
        """With each finite size's leverage, after the whole number of questions nearest to t."""
        columns = super()._columns()
        for n, ledger in self.finite.items():
            asked = np.rint(self.t * len(ledger.questions)).astype(int)
            columns[f"leverage_n{n}"] = ledger.leverage[asked]
            if ledger.stderr:
                columns[f"leverage_n{n}_stderr"] = ledger.stderr["leverage"][asked]
        return columns


def limit(
    prior: Prior | Callable[[float], float] | Sequence[float],
    *,
    at: ArrayLike | None = None,
    eta0: float | None = None,
    sizes: Iterable[int] = (),
    samples: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    executor: Elsewhere = None,
    progress: Progress | None = None,
) -> Limit:
    """The limit of a prior's family as n grows, `at` these t, by default in steps of 0.01.

    In place of a prior, give a profile γ: a function, or its values at evenly spaced t. Then `eta0`
    may be above γ(0), for a boundary layer. `sizes` adds the family's curves at those n.
    The other arguments are those of `curve`.
    """
    profile, sizes = _profile(prior, eta0), list(sizes)
    if sizes and not isinstance(prior, HasLimit):
        raise InputError("A profile has no finite sizes. Use design to get a prior that has it.")
    points = np.linspace(0, 1, 101) if at is None else np.array(at, object).ravel()
    t = np.array([real_number("t", point, 0, 1) for point in points])
    grid = np.union1d(t, np.linspace(0, 1, 65))
    areas = np.append(0.0, _areas(profile.gamma, grid).cumsum())
    if not areas[-1] > 1e-12 * profile.gamma(np.zeros(1))[0]:
        raise InputError(
            "This prior has no limit: all its learning ends within a vanishing share of the "
            "questions, so nothing is received per question. Use curve at a finite size."
        )
    gamma, received = profile.gamma(t), areas[np.searchsorted(grid, t)]
    gamma = np.where(t == 0, _start(profile), gamma)
    leverage = ratio(profile.eta0 - gamma + t * gamma, received)
    leverage[t == 0] = _first_leverage(profile)
    finite: dict[int, Curve] = {}
    if isinstance(prior, HasLimit):
        for n in sizes:
            try:
                finite[int(n)] = curve(
                    prior._resized(n),
                    samples=samples,
                    seed=seed,
                    jobs=jobs,
                    executor=executor,
                    progress=progress,
                )
            except InputError as error:
                raise InputError(f"At the finite size {n}, which --size sets: {error}") from None
    return Limit(
        eta0=profile.eta0,
        t=t,
        gamma=gamma,
        received=received,
        leverage=leverage,
        finite=finite,
        notes=(*profile.notes, *_remarks(profile, t)),
    )


def _profile(source: object, eta0: float | None) -> Profile:
    if isinstance(source, Learner):
        if not isinstance(source, HasLimit):
            raise InputError(
                f"A {type(source).__name__} has one size only, and so no limit. Use curve, or a "
                "family that grows with n, such as spike, coins, blocks or degree."
            )
        if eta0 is not None:
            raise InputError("A prior has its own eta0. Give that only with a profile.")
        return source._profile()
    gamma, grid = shape_of("The profile", source), np.linspace(0, 1, 1025)
    top = float(gamma(grid[:1])[0]) if eta0 is None else real_number("eta0", eta0, 0)
    check_falling("The profile", grid, gamma(grid), top)
    return Profile(top, gamma)


def _start(profile: Profile) -> float:
    """γ(0+)."""
    return float(profile.gamma(np.array([1e-300]))[0])


def _first_leverage(profile: Profile) -> float:
    """L(0+) = 1 - γ'(0) / γ(0), by Aitken's extrapolation of three difference quotients."""
    start, steps = _start(profile), np.array([1e-4, 1e-5, 1e-6])
    far, middle, near = (start - profile.gamma(steps)) / steps / start
    if difference(profile.eta0, start) > 0 or near - middle > max(middle - far, 0) + 1e-7:
        return math.inf
    bend = (near - middle) - (middle - far)
    return float(1 + max(0, near - (near - middle) ** 2 / bend if abs(bend) > 1e-8 else near))


def _remarks(profile: Profile, t: Floats) -> list[str]:
    notes = []
    if (gap := difference(profile.eta0, _start(profile))) > 0:
        notes.append(
            f"A boundary layer at t = 0 clears {gap:.4g} bits a question for next to nothing, so "
            "the leverage there is infinite (null in JSON)."
        )
    elif _first_leverage(profile) == math.inf:
        notes.append("The profile starts infinitely steep, so the leverage at t = 0 is infinite.")
    inner = t[(t > _NEAR) & (t < 1)]
    steps = inner[profile.gamma(inner - _NEAR) - profile.gamma(inner) > 1e-3 * profile.eta0]
    return notes + [
        f"The profile steps at t = {at:g}; the value just after is given." for at in steps
    ]


def _areas(gamma: Shape, grid: Floats) -> Floats:
    """By interval, with Simpson's rule on ever smaller halves. It reads both ends, so it cannot
    overlook a step near one, as Gauss rules can."""
    areas, owner = np.zeros(len(grid) - 1), np.arange(len(grid) - 1)
    low, width, scale = grid[:-1], np.diff(grid), float(gamma(grid[:1])[0])
    for depth in range(45):
        points = low[:, None] + width[:, None] * np.linspace(0, 1, 5)
        values = gamma(points.ravel().clip(0, 1)).reshape(-1, 5)
        fine, error = values @ [1, 4, 2, 4, 1] / 12, values @ [-1, 4, -6, 4, -1] / 12
        done = (abs(error) * 0.5**depth <= 1e-12 * scale) | (depth == 44)
        areas += np.bincount(owner[done], (width * (fine + error / 15))[done], len(areas))
        low, width, owner = low[~done], width[~done] / 2, owner[~done]
        low, width, owner = np.append(low, low + width), np.tile(width, 2), np.tile(owner, 2)
        if not len(low):
            break
    return areas
