"""From the arguments of an analysis to the evaluations that score its learner."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from leveraged.base.errors import InputError, listing
from leveraged.core.batches import teach
from leveraged.core.belief import space_of
from leveraged.core.goal import Constraints, Goal
from leveraged.core.hooks import HasLabels
from leveraged.core.ledger import NOTHING_RECEIVED
from leveraged.core.protocols import Learner
from leveraged.core.space import Space
from leveraged.core.table_info import calibration_of, table_info
from leveraged.fitting.fitted import Fitted, sample_of
from leveraged.fitting.sampler import Sampler, fresh_draws
from leveraged.parallel.workers import Workers
from leveraged.scoring.aims import with_aim, with_opening
from leveraged.scoring.evaluation import Evaluation
from leveraged.scoring.figures import Figures
from leveraged.scoring.truths import OtherPrior, OwnPrior, TrueRows, Truth
from leveraged.tables.cases import Cases
from leveraged.tables.matching import rows_in
from leveraged.tables.repeats import seen_labels_notes, shared_labels

Given = Mapping[int, int]
"""Answers already known: their rows, by column."""

_TEST_TABLE = "The figures are scored on the rows of the test table."
_CROSS_VALIDATED = (
    "The figures are cross-validated: each row is scored by a fit that was made without it."
)
_FRESH = (
    "The figures are scored on fresh draws, which the fit has not seen. What it earns in the end "
    "is a lower bound on the leverage of the prior behind the draws. A figure near 1 proves "
    "nothing, however small its error: the fit cannot see structure such as a parity check."
)
_UNCHECKED = "The figures are that prior's own forecast. Give --test TABLE to check them."


def goal_of(
    learner: Learner,
    k: int | None,
    constraints: Constraints,
    predict: str = "unasked",
    price: str = "surprisal",
    seed: int = 0,
) -> tuple[Given, Goal]:
    """The arguments of a plan, by position."""
    space = space_of(learner)
    given = dict(space.locate(*pair) for pair in (constraints.given or {}).items())
    goal = Goal.of(space, k, constraints, predict=predict, price=price)
    goal = with_opening(with_aim(goal, learner, constraints), space, constraints, seed)
    return given, _without_copies(goal, table_info(learner).copies, given)


def belief_of(learner: Learner, given: Given, workers: Workers) -> Learner:
    """What the learner believes, fitted if need be, after the given answers."""
    if isinstance(learner, Fitted):
        learner = sample_of(learner).fit(workers)
    for column, row in given.items():
        learner = teach(learner, column, row)
    return learner


def evaluations_of(
    learner: Learner, truth: Learner | None, given: Given, goal: Goal, seed: int, workers: Workers
) -> list[Evaluation]:
    """One evaluation, or one for each fold of the learner's own table.

    This is the one place where the user's `truth` is told apart.
    """
    pairs: list[tuple[Learner, Truth]]
    if truth is None and isinstance(learner, Sampler):
        space, rows = rows_in(learner.space, table_info(learner), fresh_draws(learner))
        pairs = _on_rows([(belief_of(learner, given, workers), rows)], space, given, goal, _FRESH)
    elif truth is None and isinstance(learner, Fitted):
        folds = sample_of(learner).folds(workers)
        held_out = [(belief_of(fit, given, workers), rows) for fit, rows in folds]
        pairs = _on_rows(held_out, learner.space, given, goal, _CROSS_VALIDATED)
    else:
        belief = belief_of(learner, given, workers)
        if truth is None:
            notes = (_UNCHECKED,) if table_info(learner).rows else ()
            pairs = [(belief, OwnPrior(belief, notes))]
        elif isinstance(truth, Fitted):
            space, rows = rows_in(learner.space, table_info(learner), sample_of(truth).table)
            remarks = [_TEST_TABLE, *shared_labels(sample_of(truth).table).notes]
            if isinstance(learner, Fitted):
                remarks += seen_labels_notes(sample_of(learner).table, sample_of(truth).table)
            pairs = _on_rows([(belief, rows)], space, given, goal, *remarks)
        else:
            pairs = [(belief, OtherPrior(truth, learner.space, given))]
    calibration = calibration_of(learner, workers) if goal.scores else None
    return [Evaluation(*pair, goal, seed, workers, calibration=calibration) for pair in pairs]


def own_evaluation(
    learner: Learner, given: Given, goal: Goal, seed: int, workers: Workers
) -> Evaluation:
    """As the learner, fitted to all its rows, expects it to go."""
    belief = belief_of(learner, given, workers)
    calibration = calibration_of(learner, workers) if goal.scores else None
    return Evaluation(belief, OwnPrior(belief), goal, seed, workers, calibration=calibration)


def explanations(learner: Learner, truth: Truth, figures: Figures) -> list[str]:
    """How the tables were read, what the figures were scored on, and why some are no numbers."""
    notes = [*table_info(learner).notes, *truth.notes]
    if np.isinf(figures.received).any() or np.isinf(figures.loss).any():
        if isinstance(learner, HasLabels):
            remedy = (
                "A catalog rules out every row that it lacks: if it is a sample, drop --catalog."
            )
        else:
            remedy = "Give every possible answer some weight."
        notes.append(
            "The learner rules out an answer that the truth can give, so its loss, and its "
            "surprisal once it hears that answer, are infinite (null in JSON). It then keeps its "
            f"belief, and has earned minus infinity. {remedy}"
        )
    if len(figures.received) > 1 and figures.received[1] == 0:
        notes.append(NOTHING_RECEIVED)
    return notes


def _without_copies(goal: Goal, copies: Sequence[int], given: Given) -> Goal:
    """A fitted belief never quite trusts that two columns are one, so allow only the cheapest."""
    if not copies:
        return goal
    allowed = goal.allowed.copy()
    taken = {copies[column] for column in (*given, *goal.opening)}
    for column in np.flatnonzero(allowed)[np.argsort(goal.costs[allowed], kind="stable")]:
        allowed[column] = copies[column] not in taken
        taken.add(copies[column])
    allowed[list(goal.opening)] = True
    if not allowed.any():
        raise InputError("Only copies of the given questions are left to ask. Give fewer.")
    spare = tuple(np.flatnonzero(goal.allowed & ~allowed).tolist())
    steps = min(goal.steps, int(allowed.sum()))
    return dataclasses.replace(goal, allowed=allowed, copies=spare, steps=steps)


def _on_rows(
    held_out: list[tuple[Learner, Cases]], space: Space, given: Given, goal: Goal, *remarks: str
) -> list[tuple[Learner, Truth]]:
    """Each learner with those of its rows that agree with the given answers."""
    if goal.fresh:
        raise InputError("A table holds one response a question. Drop --predict fresh.")
    pairs: list[tuple[Learner, Truth]] = []
    total = 0.0
    for belief, rows in held_out:
        rows = rows.where((rows.answers[:, list(given)] == list(given.values())).all(axis=1))
        if len(rows.weights):
            pairs.append((belief, TrueRows(rows, space, remarks)))
            total += rows.cluster_weights().copies.sum()
    if total < 2:
        answers = [f"{space.questions[q]}={space.answers[q][a]}" for q, a in given.items()]
        which = f" that answer {listing(answers)}" if given else ""
        raise InputError(f"There are fewer than two held-out rows{which}. Give more rows.")
    return pairs
