"""The figures of a way of asking: exact, over sampled truths, or over held-out rows."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from leveraged.analysis.trial import Trial
from leveraged.core.branches import BOOKS, Branches, Policy, in_turn
from leveraged.core.cases import Cases
from leveraged.core.prices import SAMPLING
from leveraged.core.protocols import HasExactCurve, Route
from leveraged.core.tally import Tally
from leveraged.core.workers import Outcome, Workers
from leveraged.kernels.jit import Floats, Ints

Figures = dict[str, Any]
"""The fields of a ledger, and perhaps `spent` and `spent_stderr`."""


def affordable_samples(seconds_each: float, seconds: float = SAMPLING) -> int:
    """A round number of samples that takes about `seconds`."""
    return int(np.clip(float(f"{seconds / seconds_each:.1g}"), 30, 2000))


def exact_figures(books: Iterable[Floats], method: str, trial: Trial) -> Figures:
    """From the rows of `BOOKS`, or from received and remaining alone."""
    figures: Figures = dict(zip(BOOKS, books, strict=False))
    figures.setdefault("loss", figures["remaining"].copy())
    if trial.truth is None:
        figures.pop("excess", None)
    return figures | {"method": method}


def exact_route(trial: Trial) -> Route:
    """The cheapest exact way to the books when the allowed questions come in random order.

    It holds unless the trial's `order_matters`.
    """
    goal, learner = trial.goal, trial.learner
    paper = trial.plain and goal.allowed.all() and goal.targets.all()
    if paper and isinstance(learner, HasExactCurve):  # noqa: SIM102
        if route := learner._exact_curve(goal.steps, trial.workers):
            return route
    levels = trial.start().levels()
    sets = np.array([count for count, _ in levels])

    def compute(workers: Workers) -> Floats:
        totals = np.zeros((len(sets), len(BOOKS)))
        for done, (chosen, branches) in enumerate(trial.start().subsets(goal.steps), 1):
            totals[len(chosen)] += branches.mean_books
            workers.report(min(1, done / sets.sum()))
        return totals.T / sets.round()

    seconds = sum(count * trial.seconds(members) for count, members in levels)
    return Route("all branches", seconds, compute)


def sampled_orders(trial: Trial, samples: int | None, seconds: float = SAMPLING) -> Figures:
    """Each order serves every ℓ, so that neighbouring figures share their noise."""
    goal, route = trial.goal, trial.order_books
    each = route._order_seconds(goal.steps) if route else _run_seconds(trial)
    count = samples or affordable_samples(each, seconds)
    batch = int(np.clip(0.1 / each, 1, max(1, count // 8)))

    def some(first: int) -> tuple[Floats, Ints | None]:
        """Their books, and the least and the greatest answers of any truths drawn."""
        rng = np.random.default_rng([trial.seed, 0, first])
        orders = _orders(trial, min(batch, count - first), rng)
        if route:
            books = np.stack([route._order_books(o, goal.targets) for o in orders], -1)
            return books[[0, 1, 1]], None
        drawn = trial.draw(len(orders), rng)
        books = _by_case(trial.start(drawn).apart().follow(in_turn(orders)))
        return books, np.stack([drawn.min(axis=0), drawn.max(axis=0)])

    tally = Tally(trial.truth is not None)
    extremes = []
    for books, answers in trial.workers.spread(some, range(0, count, batch)):
        tally.add(books)
        if answers is not None:
            extremes.append(answers)
        trial.workers.report(tally.count / count)
    if route:
        return tally.figures() | {"method": "sampled orders"}
    notes = trial.one_truth_notes(np.concatenate(extremes))
    return tally.figures() | {"method": "sampled runs", "notes": notes}


def rows_seconds(trials: list[Trial]) -> float:
    """The price of giving each held-out row one random order."""
    return sum(_run_seconds(trial) * len(_rows(trial).counts) for trial in trials)


def rows_in_random_order(
    trials: list[Trial], steps: int, samples: int | None, seconds: float
) -> Figures:
    """Each held-out row is the mean of a few orders; the errors are over rows."""
    rows = sum(len(_rows(trial).counts) for trial in trials)
    repeats = samples or int(np.clip(min(4000 / rows, seconds / rows_seconds(trials)), 1, 40))

    def some(piece: tuple[int, int, int]) -> tuple[Floats, Floats]:
        trial, (_, first, last) = trials[piece[0]], piece
        answers, counts = _rows(trial).where(slice(first, last))
        orders = _orders(trial, len(counts) * repeats, np.random.default_rng([trial.seed, *piece]))
        books = _by_case(trial.start(answers.repeat(repeats, 0)).apart().follow(in_turn(orders)))
        return books.reshape(*books.shape[:2], -1, repeats).mean(axis=3), counts

    batch = int(np.clip(0.5 / (repeats * _run_seconds(trials[0])), 8, 500))
    pieces = [
        (at, first, first + batch)
        for at, trial in enumerate(trials)
        for first in range(0, len(_rows(trial).counts), batch)
    ]
    tally, workers = Tally(), trials[0].workers
    for done, (books, counts) in enumerate(workers.spread(some, pieces), 1):
        tally.add(_padded(books, steps), counts)
        workers.report(done / len(pieces))
    return tally.figures() | {"method": "held-out rows"}


def rows_by_policy(
    trials: list[Trial], policy_of: Callable[[Trial], Policy], steps: int
) -> Figures:
    """Each trial's rows, asked by its own policy; the ledger runs to at least `steps`."""

    def asked(trial: Trial) -> Floats:
        return _by_case(trial.follow(trial.start(_rows(trial).answers), policy_of(trial), np.inf))

    parts = each_trial(asked, trials)
    steps = max(steps, *(part.shape[1] - 1 for part in parts))
    padded = [_padded(part, steps) for part in parts]
    tally = Tally()
    tally.add(np.concatenate(padded, axis=2), np.concatenate([_rows(t).counts for t in trials]))
    return tally.figures() | {"method": "held-out rows"}


def each_trial(job: Callable[[Trial], Outcome], trials: list[Trial]) -> list[Outcome]:
    """A fold is a piece of work. A lone trial stays here, and spreads its own pieces."""
    if len(trials) == 1:
        return [job(trials[0])]
    workers, count = trials[0].workers, len(trials)
    return workers.gathered(workers.spread(lambda at: job(trials[at]), range(count)), count)


def _padded(books: Floats, steps: int) -> Floats:
    """Rows whose asking ends early stay as they are."""
    return np.pad(books, ((0, 0), (0, steps + 1 - books.shape[1]), (0, 0)), "edge")


def _rows(trial: Trial) -> Cases:
    assert isinstance(trial.truth, Cases)
    return trial.truth


def _by_case(steps: Iterable[Branches]) -> Floats:
    return np.stack([step.books for step in steps], axis=1)


def _run_seconds(trial: Trial) -> float:
    return max(1, trial.goal.steps) * trial.seconds(100) / 100


def _orders(trial: Trial, count: int, rng: np.random.Generator) -> Ints:
    pool = np.flatnonzero(trial.goal.allowed)
    return np.stack([rng.permutation(pool)[: trial.goal.steps] for _ in range(count)])
