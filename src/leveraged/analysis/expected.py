"""The expected ledger when questions arrive in random order."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from leveraged.analysis import scoring
from leveraged.analysis.scoring import Figures
from leveraged.analysis.trial import Trial, refuse_exact
from leveraged.analysis.truths import explanations, trials
from leveraged.core.belief import belief_entropy
from leveraged.core.cases import Cases
from leveraged.core.errors import InputError, note
from leveraged.core.goal import Goal
from leveraged.core.journal import Checkpoint
from leveraged.core.ledger import Ledger, difference, ledger_fields, ratio
from leveraged.core.prices import FEASIBLE, PATIENCE, SAMPLING
from leveraged.core.protocols import Learner, Prior, Route
from leveraged.core.words import duration
from leveraged.core.workers import Workers
from leveraged.kernels.jit import Floats


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Curve(Ledger):
    """The ledger averaged over truths and question orders. `received` is the paper's G."""

    _EXTRAS = (
        "exact",
        "increments",
        "increments_stderr",
        "extraction_ratio",
        "extraction_ratio_stderr",
    )

    store: float
    """C = H(M) - H(p) of the prior; NaN if it has no `entropy()`."""

    @property
    def increments(self) -> Floats:
        """γ_ℓ = G_ℓ+1 - G_ℓ for ℓ < Q: the expected surprisal of one more answer."""
        return self._per_question(self.remaining)

    @property
    def increments_stderr(self) -> Floats | None:
        """Their standard errors if the figures are sampled, else None."""
        return self._per_question(self.stderr["remaining"]) if self.stderr else None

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

        if self._scored_apart:
            raise InputError("The EXIT function is that of a prior that is right. Drop the truth.")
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

    def _per_question(self, bits: Floats) -> Floats:
        bits = bits[: len(self.questions)]
        return bits / (len(self.questions) - np.arange(len(bits)))


def expected_curve(
    prior: Learner,
    truth: Prior | None,
    goal: Goal,
    seed: int,
    workers: Workers,
    *,
    samples: int | None = None,
    exact: bool = False,
    may_stop: bool = False,
    checkpoint: Checkpoint = None,
) -> Curve:
    """As `curve` describes it. With `may_stop`, a long curve on held-out rows is cut short."""
    trial, *folds = trials(prior, truth, {}, goal, seed, workers)
    refuse_exact(trial, exact)
    if checkpoint and (isinstance(trial.truth, Cases) or trial.order_matters or samples):
        raise InputError(
            "Only an exact sweep has a checkpoint, and this curve is sampled. Drop it."
        )
    if isinstance(trial.truth, Cases):
        figures = _on_rows([trial, *folds], may_stop, samples)
    elif trial.order_matters and not samples:
        cause = "How far a wrong belief moves depends on the order of the questions"
        if exact:
            raise InputError(f"{cause}, so there is no exact route. Drop --exact.")
        note(f"{cause}, so orders are sampled.")
        figures = scoring.sampled_orders(trial, None)
    elif not samples and _affordable(
        route := scoring.exact_route(trial), exact or bool(checkpoint)
    ):
        if checkpoint and not route.resumes:
            note(f"No checkpoint is written, as this route ({route.name}) is no sweep.")
        books = route.compute(workers, checkpoint) if route.resumes else route.compute(workers)
        figures = scoring.exact_figures(books, route.name, trial)
    else:
        figures = scoring.sampled_orders(trial, samples)
    joint = belief_entropy(prior) if trial.plain else math.nan
    return Curve(
        questions=prior.space.questions,
        store=float(difference(figures["remaining"][0], joint)),
        notes=tuple(explanations(prior, truth, figures["received"], figures["loss"])),
        **ledger_fields(figures),
    )


def _on_rows(folds: list[Trial], may_stop: bool, samples: int | None) -> Figures:
    seconds, steps = scoring.rows_seconds(folds), folds[0].goal.steps
    if may_stop and seconds > 2 * PATIENCE:
        steps = max(1, int(steps * PATIENCE / seconds))
        note(f"The whole curve would take {duration(seconds)}, so it stops at {steps} (--upto).")
    folds = [fold.aiming(steps=steps) for fold in folds]
    return scoring.rows_in_random_order(folds, steps, samples, SAMPLING)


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
