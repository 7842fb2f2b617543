"""The expected ledger when questions arrive in random order."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from leveraged.analysis.play import in_turn, play
from leveraged.core.belief import answer_matrix, belief_entropy
from leveraged.core.errors import InputError, note, whole_number
from leveraged.core.ledger import NOTHING_RECEIVED, Ledger, difference, ratio
from leveraged.core.protocols import HasExactCurve, HasOrderBooks, Prior, Route
from leveraged.core.tally import Tally
from leveraged.core.words import duration
from leveraged.core.workers import Progress, Workers
from leveraged.kernels.jit import Floats

PATIENCE = 60.0  # Seconds of exact work past which sampling takes over.
_FEASIBLE = 365 * 86400.0  # Seconds of exact work past which even `exact=True` refuses.
_SAMPLING_SECONDS = 10.0


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Curve(Ledger):
    """The ledger averaged over truths and question orders. `received` is the paper's G."""

    _EXTRAS = ("increments", "extraction_ratio", "extraction_ratio_stderr")

    method: str
    """How the figures were computed."""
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
    if not isinstance(prior, Prior):
        answer_matrix(prior)
        raise InputError("A curve needs truths to average over. Give the learner a sample().")
    questions = len(prior.space)
    upto = questions if upto is None else min(questions, whole_number("upto", upto, 1))
    seed = whole_number("seed", seed, 0)
    if samples is not None:
        samples = whole_number("samples", samples, 2)
        if exact:
            raise InputError("A curve cannot be both exact and sampled. Drop --exact or --samples.")

    with Workers(jobs, progress) as workers:
        route = None if samples else _exact_route(prior, upto, exact, workers)
        figures: dict[str, Any]
        if route:
            received, remaining = route.compute(workers)
            figures = {"received": received, "remaining": remaining, "loss": remaining.copy()}
            figures["method"] = route.name
        else:
            figures = _sample(prior, upto, samples, seed, workers)
    return Curve(
        questions=prior.space.questions,
        store=float(difference(figures["remaining"][0], belief_entropy(prior))),
        notes=(NOTHING_RECEIVED,) if figures["received"][1] == 0 else (),
        **figures,
    )


def _exact_route(prior: Prior, upto: int, insist: bool, workers: Workers) -> Route | None:
    """The exact route, or None, with a note, where sampling must stand in."""
    if not isinstance(prior, HasExactCurve):
        cause = f"{type(prior).__name__} has no exact route"
        if insist:
            raise InputError(f"{cause}. List its maps in a Dense or a Catalog, or let it sample.")
        note(f"{cause}, so truths and question orders are sampled.")
        return None
    route = prior._exact_curve(upto, workers)
    if route.seconds <= PATIENCE:
        return route
    cause = f"The exact curve would take {duration(route.seconds)} on two cores"
    feasible = route.seconds <= _FEASIBLE
    if not insist:
        way = "--exact insists, and --upto shortens it" if feasible else "--upto shortens it"
        note(f"{cause} ({way}), so question orders are sampled.")
        return None
    if not feasible:
        raise InputError(f"{cause}. Shorten it with --upto, or drop --exact to sample it.")
    note(f"{cause}.")
    return route


def _sample(
    prior: Prior, upto: int, samples: int | None, seed: int, workers: Workers
) -> dict[str, Any]:
    """Each order serves every ℓ, so that neighbouring figures share their noise."""
    seconds = prior._order_seconds(upto) if isinstance(prior, HasOrderBooks) else 0.1
    samples = samples or int(np.clip(float(f"{_SAMPLING_SECONDS / seconds:.1g}"), 30, 2000))

    def one(index: int) -> tuple[Floats, Floats, Floats]:
        rng = np.random.default_rng([seed, index])
        order = rng.permutation(len(prior.space))[:upto]
        if isinstance(prior, HasOrderBooks):
            received, remaining = prior._order_books(order)
            return received, remaining, remaining
        rounds = play(prior, prior.sample(rng), in_turn(order), upto)
        surprisal, remaining, loss = np.array([state[2:] for state in rounds]).T
        return surprisal.cumsum(), remaining, loss

    tally = Tally(upto + 1)
    for books in workers.map(one, range(samples)):
        tally.add(*books)
        workers.report(tally.count / samples)
    method = "sampled orders" if isinstance(prior, HasOrderBooks) else "sampled runs"
    return {**tally.means(), "stderr": tally.stderr(), "samples": samples, "method": method}
