"""The expected ledger when questions arrive in random order."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from leveraged.base.arrays import Floats
from leveraged.base.errors import InputError, note
from leveraged.base.time_limits import EXACT_SECONDS, MAX_SECONDS, SAMPLING_SECONDS
from leveraged.base.words import duration
from leveraged.core.belief import belief_entropy, expectation
from leveraged.core.goal import TIE, Goal, fresh_and_movement
from leveraged.core.hooks import HasLimit, Route
from leveraged.core.ledger import (
    EARNED_PARTS,
    ROUNDING,
    Ledger,
    difference,
    ratio,
    start_error_notes,
    zero_error_notes,
)
from leveraged.core.names import MOST_SPELLED
from leveraged.core.protocols import Learner, Prior
from leveraged.core.space import is_vast
from leveraged.core.table_info import table_info
from leveraged.parallel.checkpoints import Checkpoint
from leveraged.parallel.workers import Workers
from leveraged.scoring.averages import (
    exact_figures,
    exact_route,
    own_route,
    sampled_orders,
)
from leveraged.scoring.evaluation import Evaluation, Sampling
from leveraged.scoring.figures import Figures, with_notes
from leveraged.scoring.held_out import rows_in_random_order, rows_seconds
from leveraged.scoring.setup import evaluations_of, explanations
from leveraged.scoring.start_errors import start_error

_ERRORS_APART = 5  # Sampled figures further apart than this many errors are not the same figure.

_CLEAR_OF_ROUNDING = 100
_PLOTTED_POINTS = 48
_PLOT_SECONDS = 2.0


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Curve(Ledger):
    """The ledger averaged over truths and question orders. It has all attributes of a `Ledger`.

    Attributes:
        store: The bits that correlations between the answers hold; NaN if the joint entropy is not
            known.
        predict: As given to `curve`; None in a result that was stored without it.
        price: The same.
        increments_stderr: The standard errors of `increments` if the figures are sampled, else
            None.
        by_draws: For a `Sampler`: the curve of a fit to only so many draws, on the same fresh ones.
    """

    _EXTRAS = (
        "exact",
        "increments",
        "extraction_ratio",
        "extraction_ratio_stderr",
        *EARNED_PARTS,
    )

    store: float
    predict: str | None = None
    price: str | None = None
    increments_stderr: Floats | None = None
    by_draws: dict[int, Ledger] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.stderr is None:
            return
        errors = self.increments_stderr
        forecast = self._per_question(self.stderr["remaining"])
        if self.predict is None or errors is None:
            # Without the samples, the sum of the errors at both ends bounds that of a step.
            ends = self.stderr["received"]
            errors = forecast if self._remaining_foretells_steps else ends[1:] + ends[:-1]
        elif self._remaining_foretells_steps:
            errors = np.append(errors, forecast[len(errors) :])
        object.__setattr__(self, "increments_stderr", errors)

    @property
    def increments(self) -> Floats:
        """γ_ℓ = G_ℓ+1 - G_ℓ: the steps of `received`, each the expected cost of one more answer.

        Where a right prior's curve is cut short by `upto`, the step past its end is known too.
        """
        with np.errstate(invalid="ignore"):  # There is no step between two infinite figures.
            steps = np.diff(self.received)
        if not self._remaining_foretells_steps:
            return steps
        forecast = self._per_question(self.remaining)
        if self.exact or self.predict is None:
            return forecast  # The same steps, with the digits that a subtraction would lose.
        return np.append(steps, forecast[len(steps) :])

    @property
    def _remaining_foretells_steps(self) -> bool:
        """Whether γ_ℓ = remaining / (Q - ℓ), as for a right prior with the default options."""
        if self._scored_apart:
            return False
        if self.predict is not None:
            return (self.predict, self.price) == ("unasked", "surprisal")
        # A result of the first release does not hold its options, so its figures must tell.
        steps = np.diff(self.received)
        slack = np.full(len(steps), TIE * self.received[-1])
        if self.stderr is not None:
            ends = self.stderr["received"]
            slack += _ERRORS_APART * (ends[1:] + ends[:-1])
            slack += _ERRORS_APART * self._per_question(self.stderr["remaining"])[: len(steps)]
        return bool((abs(self._per_question(self.remaining)[: len(steps)] - steps) <= slack).all())

    @property
    def extraction_ratio(self) -> float:
        """R_1: the share of the store that the first answer frees; NaN if the store is empty."""
        return float(ratio(self.deduced[1], self.store))

    @property
    def extraction_ratio_stderr(self) -> float | None:
        """The standard error of R_1 if the figures are sampled, else None."""
        return float(ratio(self.stderr["deduced"][1], self.store)) if self.stderr else None

    def exit(self, revealed: ArrayLike) -> Floats:
        """Compute the EXIT function: the cost of an answer when each other is known by chance.

        Args:
            revealed: That chance, or an array of them.

        Returns:
            The bits at each.

        Raises:
            InputError: If the curve was cut short, or a value is no chance.
        """
        increments = self.increments
        others = len(self.questions) - 1
        if len(increments) <= others:
            raise InputError("The EXIT function needs the whole curve. Compute it without upto.")
        chances = np.asarray(revealed, dtype=np.float64)
        if not ((chances >= 0) & (chances <= 1)).all():
            raise InputError("The EXIT function takes chances. Give values from 0 to 1.")

        return binomial_means(increments, chances)

    def _per_question(self, bits: Floats) -> Floats:
        bits = bits[: len(self.questions)]
        return bits / (len(self.questions) - np.arange(len(bits)))


def binomial_means(values: Floats, chances: Floats) -> Floats:
    """For each chance: the mean of the values, whose position is binomial with that chance."""
    from scipy.stats import binom

    others = len(values) - 1

    def mean(chance: float) -> float:
        # Hoeffding: the counts further from their mean weigh less than e^-700 together.
        middle = round(chance * others)
        reach = 19 * math.isqrt(others) + 20
        known = np.arange(max(0, middle - reach), min(others, middle + reach) + 1)
        return float(expectation(binom.pmf(known, others, chance), values[known]))

    return np.asarray(np.vectorize(mean, otypes=[float])(chances))[()]


def expected_curve(
    prior: Learner,
    truth: Prior | None,
    goal: Goal,
    sampling: Sampling,
    workers: Workers,
    *,
    may_stop: bool = False,
    for_plot: bool = False,
    checkpoint: Checkpoint = None,
) -> Curve:
    """As `curve` describes it. With `may_stop`, a long curve on held-out rows is cut short.

    One that is only `for_plot` is scored at fewer points.
    """
    folds = evaluations_of(prior, truth, {}, goal, sampling.seed, workers)
    evaluation = folds[0]
    evaluation.refuse_exact(sampling.exact)
    on_rows = evaluation.truth.rows is not None
    if checkpoint and (on_rows or evaluation.order_matters or sampling.samples):
        raise InputError(
            "Only an exact sweep has a checkpoint, and this curve is sampled. Drop it."
        )
    if on_rows:
        figures = _on_rows(folds, may_stop, for_plot, sampling.samples)
    else:
        figures = _on_prior(evaluation, sampling, checkpoint)
    joint = belief_entropy(prior) if evaluation.plain else math.nan
    result = figures.as_result(
        Curve,
        prior.space.questions,
        store=float(difference(figures.remaining[0], joint)),
        predict="fresh" if goal.fresh else "unasked",
        price="movement" if goal.movement else "surprisal",
        increments_stderr=figures.increments_stderr,
        start_error=start_error(folds, figures),
    )
    notes = explanations(prior, evaluation.truth, figures)
    if (model := table_info(evaluation.learner).model) and model not in notes:
        notes.append(model if truth is not None else f"In the first fold: {model}")
    return with_notes(
        result, [*figures.notes, *zero_error_notes(result), *start_error_notes(result), *notes]
    )


def start_of_vast_curve(
    prior: Learner, upto: int, predict: str, price: str, workers: Workers
) -> Curve | None:
    """For a family of very many questions, from its closed form: nothing is held for each."""
    if not isinstance(prior, HasLimit) or not is_vast(prior.space) or prior.observed_count:
        return None
    if upto > MOST_SPELLED:
        return None
    fresh, movement = fresh_and_movement(predict, price)
    route = own_route(prior, upto, fresh, movement, workers)
    if route is None:
        return None
    figures = Figures.exactly(route.compute(workers), route.name, has_excess=False)
    rounding = ROUNDING * figures.remaining[0]
    cleared = figures.remaining[0] - figures.remaining[1]
    if cleared < _CLEAR_OF_ROUNDING * rounding:
        raise InputError(
            f"Beside the {figures.remaining[0]:.2g} bits of so many questions, what one answer "
            "clears is lost to rounding. Lower n, or take the limit."
        )
    joint = math.nan if fresh or movement else belief_entropy(prior)
    return figures.as_result(
        Curve,
        prior.space.questions,
        store=float(difference(figures.remaining[0], joint)),
        predict=predict,
        price=price,
    )


def _on_prior(evaluation: Evaluation, sampling: Sampling, checkpoint: Checkpoint) -> Figures:
    if sampling.samples:
        return sampled_orders(evaluation, sampling.samples)
    if evaluation.order_matters:
        cause = "How far a wrong belief moves depends on the order of the questions"
        if sampling.exact:
            raise InputError(f"{cause}, so there is no exact route. Drop --exact.")
        note(f"{cause}, so orders are sampled.")
        return sampled_orders(evaluation, None)
    route = exact_route(evaluation)
    if not _affordable(route, sampling.exact or bool(checkpoint)):
        return sampled_orders(evaluation, None)
    if checkpoint and not route.resumes:
        note(f"No checkpoint is written, as this route ({route.name}) is no sweep.")
    return exact_figures(evaluation, route, checkpoint)


def _on_rows(
    folds: list[Evaluation], may_stop: bool, for_plot: bool, samples: int | None
) -> Figures:
    seconds = rows_seconds(folds)
    steps = folds[0].goal.steps
    if may_stop and seconds > 2 * EXACT_SECONDS:
        steps = max(1, int(steps * EXACT_SECONDS / seconds))
        note(f"The whole curve would take {duration(seconds)}, so it stops at {steps} (--upto).")
    folds = [fold.with_goal(steps=steps) for fold in folds]
    if not for_plot:
        return rows_in_random_order(folds, steps, samples, SAMPLING_SECONDS)
    # The squares lie closest at the start, where a curve bends most.
    read_at = np.unique(np.linspace(0, steps**0.5, _PLOTTED_POINTS) ** 2 // 1).astype(int)
    read_at = np.union1d(read_at, [steps])
    if steps <= 2 * _PLOTTED_POINTS:
        return rows_in_random_order(folds, steps, samples, _PLOT_SECONDS)
    figures = rows_in_random_order(folds, steps, samples, _PLOT_SECONDS, read_at)
    remark = f"The curve was scored at {len(read_at)} points, and is interpolated between them."
    return dataclasses.replace(figures, notes=(*figures.notes, remark))


def _affordable(route: Route, insist: bool) -> bool:
    """False, with a note, where sampling must stand in."""
    if route.seconds <= EXACT_SECONDS:
        return True
    cause = f"The exact curve would take {duration(route.seconds)} on two cores"
    feasible = route.seconds <= MAX_SECONDS
    if not insist:
        way = "--exact insists, and --upto shortens it" if feasible else "--upto shortens it"
        note(f"{cause} ({way}), so question orders are sampled.")
        return False
    if not feasible:
        raise InputError(f"{cause}. Shorten it with --upto, or drop --exact to sample it.")
    note(f"{cause}.")
    return True
