"""The expected ledger when questions arrive in random order."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from leveraged.analysis.trial import Trial, as_prior, check_sampling, exact_figures
from leveraged.core.belief import belief_entropy
from leveraged.core.errors import InputError, note, whole_number
from leveraged.core.goal import Goal
from leveraged.core.ledger import NOTHING_RECEIVED, Ledger, difference, ratio
from leveraged.core.prices import FEASIBLE, PATIENCE
from leveraged.core.protocols import Prior, Route
from leveraged.core.words import duration
from leveraged.core.workers import Progress, Workers
from leveraged.kernels.jit import Floats


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Curve(Ledger):
    """The ledger averaged over truths and question orders. `received` is the paper's G."""

    _EXTRAS = ("increments", "extraction_ratio", "extraction_ratio_stderr")

    store: float
    """C = H(M) - H(p) of the prior; NaN if it has no `entropy()`."""

    @property
    def increments(self) -> Floats:
        """γ_ℓ = G_ℓ+1 - G_ℓ for ℓ < Q: the expected surprisal of one more answer."""
        remaining = self.remaining[: len(self.questions)]
        return remaining / (len(self.questions) - np.arange(len(remaining)))

    @property
    def extraction_ratio(self) -> float:
        """R_1: the share of the store that the first answer frees; NaN if the store is empty."""
        return float(ratio(self.deduced[1], self.store))

    @property
    def extraction_ratio_stderr(self) -> float | None:
        """The standard error of R_1 if the figures are sampled, else None."""
        return float(ratio(self.stderr["deduced"][1], self.store)) if self.stderr else None

    def exit(self, revealed: ArrayLike) -> Floats:
        """The EXIT function η(v): an answer's entropy when each other is known with chance v."""
        from scipy.stats import binom

        increments, others = self.increments, len(self.questions) - 1
        if len(increments) <= others:
            raise InputError("The EXIT function needs the whole curve. Compute it without upto.")
        chances = np.asarray(revealed, dtype=np.float64)
        if not ((chances >= 0) & (chances <= 1)).all():
            raise InputError("The EXIT function takes chances. Give values from 0 to 1.")

        def mean_increment(chance: float) -> float:
            # Hoeffding: the counts further from their mean weigh less than e^-700 together.
            middle, reach = round(chance * others), 19 * math.isqrt(others) + 20
            known = np.arange(max(0, middle - reach), min(others, middle + reach) + 1)
            return float(binom.pmf(known, others, chance) @ increments[known])

        return np.asarray(np.vectorize(mean_increment, otypes=[float])(chances))[()]


def curve(
    prior: Prior,
    *,
    upto: int | None = None,
    samples: int | None = None,
    exact: bool = False,
    seed: int = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Curve:
    """The leverage curve of a prior, for 0 to `upto` questions (by default all).

    It is exact if that takes about a minute or less, and sampled over question orders otherwise.
    `samples` forces that many orders; `exact` forbids sampling. `progress` is called with the
    share of the work done. The result does not depend on `jobs`, the number of threads.
    """
    space = as_prior(prior).space
    check_sampling(samples, exact, seed)
    steps = None if upto is None else min(len(space), whole_number("upto", upto, 1))
    with Workers(jobs, progress) as workers:
        trial = Trial(prior, Goal.of(space, steps), seed, workers)
        route = None if samples else trial.exact_route()
        if route and _affordable(route, exact):
            figures = exact_figures(route, workers)
        else:
            figures = trial.sample_orders(samples)
    return Curve(
        questions=prior.space.questions,
        store=float(difference(figures["remaining"][0], belief_entropy(prior))),
        notes=(NOTHING_RECEIVED,) if figures["received"][1] == 0 else (),
        **figures,
    )


def _affordable(route: Route, insist: bool) -> bool:
    """False, with a note, where sampling must stand in."""
    if route.seconds <= PATIENCE:
        return True
    cause = f"The exact curve would take {duration(route.seconds)} on two cores"
    feasible = route.seconds <= FEASIBLE
    if not insist:
        way = "--exact insists, and --upto shortens it" if feasible else "--upto shortens it"
        note(f"{cause} ({way}), so question orders are sampled.")
        return False
    if not feasible:
        raise InputError(f"{cause}. Shorten it with --upto, or drop --exact to sample it.")
    note(f"{cause}.")
    return True
