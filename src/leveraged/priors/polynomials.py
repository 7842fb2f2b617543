"""Boolean functions by their degree: Reed-Muller classes, and the prior that mixes them."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from leveraged.core.errors import InputError, real_number, unknown, whole_number
from leveraged.core.memory import require_memory
from leveraged.core.profile import HasLimit, Profile, Shape, check_falling, shape_of
from leveraged.core.space import Space
from leveraged.core.workers import Workers
from leveraged.kernels.jit import Floats, Ints, Mask
from leveraged.priors.linear import LISTED, Nested
from leveraged.routes.sweep import sweep_route

if TYPE_CHECKING:
    import pandas as pd


def normal_form(answers: ArrayLike) -> Ints:
    """From a map's 2^n answers to its polynomial over GF(2), or back: XORs along the last axis.

    Entry j of the polynomial is the coefficient of the product of the input bits set in j.
    """
    bits = np.array(answers, ndmin=1)
    if bits.shape[-1].bit_count() != 1 or not np.isin(bits, [0, 1]).all():
        raise InputError(
            "That is no map. Give a list of 2^n answers, each 0 or 1, in question order."
        )
    bits = np.ascontiguousarray(bits, np.uint8)
    for bit in range(bits.shape[-1].bit_length() - 1):
        halves = bits.reshape(-1, 2, 2**bit)
        halves[:, 1] ^= halves[:, 0]
    return bits


def degree(answers: ArrayLike) -> Ints:
    """The degree of a map's polynomial; 0 for both constants."""
    terms = normal_form(answers)
    return (terms * np.bitwise_count(np.arange(terms.shape[-1]))).max(axis=-1).astype(np.int64)


class _Polynomials(Nested, HasLimit):
    """The rows are the monomials, sorted by degree; class d has those up to `degrees[d]`."""

    def __init__(self, n: int, degrees: Sequence[int], weights: Floats) -> None:
        self._n, self._degrees = n, np.array(degrees)
        super().__init__(Space.boolean(n), _dimensions(n)[self._degrees], weights)

    def _generator(self, columns: slice) -> Mask:
        require_memory(24 * len(self.space) * self._words, "Eliminating at this size", "Lower n.")
        numbers = np.arange(len(self.space), dtype=np.uint32)
        monomials = np.argsort(np.bitwise_count(numbers), kind="stable")[: self._dimensions[-1]]
        return ~numbers[columns, None] & numbers[monomials] == 0

    def _log2_by_degree(self) -> Floats:
        """p_j = Σ w_d 2^-K_d over the classes that hold the map."""
        with np.errstate(divide="ignore"):
            offers = np.log2(self._weights) - self._dimensions
        sums = np.append(np.logaddexp2.accumulate(offers[::-1])[::-1], -np.inf)
        return sums[np.searchsorted(self._degrees, np.arange(self._n + 1))]

    def _log2_prior(self, maps: Ints) -> Floats:
        return self._log2_by_degree()[degree(maps)]


class Code(_Polynomials):
    """A uniform polynomial of degree at most d in n bits: the Reed-Muller code RM(d, n)."""

    def __init__(self, n: int, d: int) -> None:
        super().__init__(n, [whole_number("d", d, 0, whole_number("n", n, 1, 62))], np.ones(1))
        self._rate = self._dimensions[0] / 2**n

    def _profile(self) -> Profile:
        held = f"The code's rate, {self._rate:.4g}, is held as n grows, so its degree grows too."
        return Profile(1.0, lambda t: 1.0 * ((t < self._rate) | (self._rate == 1)), (held,))

    def _resized(self, n: int) -> "Code":
        return Code(n, int(np.searchsorted(_dimensions(n), self._rate * 2**n)))


class Degree(_Polynomials):
    """A rate R is drawn by `law`, and then a polynomial of the first class that has that rate.

    `law` is "uniform", "min" or "max" (of r uniform draws), the name of a SciPy distribution with
    its `shape`, a frozen one, a CDF, or a CDF's values at evenly spaced points from 0 to 1.
    Weight past 1 goes to the top class.
    """

    def __init__(
        self, n: int, law: Any = "uniform", r: float | None = None, shape: Sequence[float] = ()
    ) -> None:
        self._survival, grid = _survival(law, r, shape), np.linspace(0, 1, 1025)
        check_falling("1 minus the law's CDF", grid, self._survival(grid), 1)
        rates = _dimensions(whole_number("n", n, 1, 62)) / 2**n
        alive = np.concatenate([[1], self._survival(rates[:-1]).clip(0, 1), [0]])
        super().__init__(n, range(n + 1), -np.diff(np.minimum.accumulate(alive)) + 0.0)

    def shells(self) -> "pd.DataFrame":
        """By degree: the class's dimension and weight, the shell's weight, and log2 of a map's."""
        import pandas as pd

        dimensions, each = self._dimensions, self._log2_by_degree()
        maps = dimensions + np.append(0, np.log2(1 - 0.5 ** np.diff(dimensions)))
        columns = {"dimension": dimensions, "class_weight": self._weights}
        columns |= {
            "shell_weight": np.exp2(maps + each),
            "log2_maps": maps,
            "log2_map_weight": each,
        }
        return pd.DataFrame(columns).rename_axis("degree")

    def split(self, *, samples: int = 100, seed: int = 0) -> "pd.DataFrame":
        """Received entropy by ℓ, as the `class_average` plus what is learned of the `label`.

        Exact up to n = 4. Above, `samples` orders are drawn, and `*_stderr` columns added.
        """
        import pandas as pd

        prior, questions = self._resized(self._n), len(self.space)
        with Workers() as workers:
            if questions <= LISTED:
                whole, *classes = (
                    sweep_route(part._vector(), self.space.sizes, questions).compute(workers)[0]
                    for part in (prior, *(Code(self._n, d) for d in range(self._n + 1)))
                )
                told = self._weights @ np.array(classes)
                return pd.DataFrame({"class_average": told, "label": whole - told}).rename_axis(
                    "asked"
                )
            rng = np.random.default_rng(seed)
            orders = (
                rng.permutation(questions) for _ in range(whole_number("samples", samples, 2))
            )
            whole, _, told = np.stack(list(workers.map(prior._books, orders)), axis=1).cumsum(
                axis=2
            )
        parts = {"class_average": told, "label": whole - told}
        columns = {name: values.mean(axis=0) for name, values in parts.items()}
        columns |= {f"{k}_stderr": v.std(axis=0, ddof=1) / samples**0.5 for k, v in parts.items()}
        return pd.DataFrame(columns).rename_axis("asked")

    def _profile(self) -> Profile:
        return Profile(1.0, lambda t: self._survival(np.minimum(t, 1 - 2**-53)))

    def _resized(self, n: int) -> "Degree":
        return Degree(n, lambda t: 1 - self._survival(np.array([t]))[0])


def _dimensions(n: int) -> Ints:
    return np.cumsum([math.comb(n, d) for d in range(n + 1)])


def _survival(law: Any, r: float | None, shape: Sequence[float]) -> Shape:
    """Pr(R > t)."""
    power = real_number("r", 2 if r is None else r, 1e-6, 1e6)
    named: dict[str, Callable[[Floats], Floats]] = {
        "uniform": lambda t: 1 - t,
        "min": lambda t: (1 - t) ** power,
        "max": lambda t: 1 - t**power,
    }
    if r is not None and not (isinstance(law, str) and law in ("min", "max")):
        raise InputError("r counts the draws of law=min or law=max. Give one of those, or drop r.")
    if isinstance(law, str):
        if law in named:
            return named[law]
        from scipy import stats

        if not isinstance(getattr(stats, law, None), stats.rv_continuous):
            raise unknown("law", law, [*named, "beta", "triang"])
        try:
            law = getattr(stats, law)(*np.atleast_1d(shape))
        except TypeError:
            raise InputError(f"law={law} needs its parameters. Give them as shape=2/3.") from None
    if hasattr(law, "sf"):
        return lambda t: np.asarray(law.sf(t))
    cdf = shape_of("law", law)
    return lambda t: 1 - cdf(t)
