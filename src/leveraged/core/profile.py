"""What a family of priors tends to as n grows."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from leveraged.core.errors import InputError
from leveraged.core.protocols import Prior
from leveraged.kernels.jit import Floats

Shape = Callable[[Floats], Floats]
"""A function on [0, 1], of many points at once."""


class Profile(NamedTuple):
    eta0: float
    """The entropy of one answer before any other is known."""
    gamma: Shape
    """That of a fresh answer once the share t is known; at 0 and 1, its limit from within."""
    notes: tuple[str, ...] = ()


class HasLimit(ABC):
    @abstractmethod
    def _profile(self) -> Profile:
        """Of the family, whatever was observed: a few answers leave no trace in the limit."""

    @abstractmethod
    def _resized(self, n: int) -> Prior:
        """The family's member with questions of n bits."""


def flat(eta0: float, level: float) -> Profile:
    """The profile of every exchangeable prior."""
    return Profile(eta0, lambda t: np.full(t.shape, level))


def shape_of(name: str, shape: Any) -> Shape:
    """From a function of one number, or from its values at evenly spaced points from 0 to 1."""
    if callable(shape):
        return lambda t: np.vectorize(shape, otypes=[float])(t)  # A used one cannot be pickled.
    try:
        values = np.atleast_1d(np.array(shape, np.float64))
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.ndim > 1 or not values.size or not np.isfinite(values).all():
        raise InputError(f"{name} must be a function, or a list of numbers from t = 0 to t = 1.")
    return lambda t: np.interp(t, np.linspace(0, 1, len(values)), values)


def check_falling(name: str, t: Floats, values: Floats, top: float, slack: float = 1e-9) -> None:
    """Refuse values that no profile can take, and name the first."""
    outside = ~((values >= -slack) & (values <= top + slack))
    rising = np.append(False, np.diff(values) > slack)
    for at in np.flatnonzero(outside | rising)[:1]:
        fault = f"is {values[at]:.4g}, outside 0 to {top:g}," if outside[at] else "rises"
        raise InputError(
            f"{name} {fault} at t = {t[at]:.4g}. No prior does that: the entropy of a fresh answer "
            "can only fall, and not below 0. Change it from there on."
        )
