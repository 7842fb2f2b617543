"""Who answers the learner: its own prior, another prior, or rows that it has not seen."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from leveraged.analysis.trial import OtherPrior, Trial, as_prior
from leveraged.core.belief import space_of
from leveraged.core.cases import Cases
from leveraged.core.cells import MISSING, meaning
from leveraged.core.crowd import crowd_of, teach
from leveraged.core.errors import InputError, listing, note
from leveraged.core.goal import BLANK, Goal
from leveraged.core.ledger import NOTHING_RECEIVED
from leveraged.core.protocols import HasLabels, HasRows, Learner, Tabled
from leveraged.core.recoded import Recoded, matched
from leveraged.core.space import Space
from leveraged.core.workers import Workers
from leveraged.kernels.jit import Floats

Given = Mapping[int, int]
"""Answers already known: their rows, by column."""


def goal_of(
    learner: Learner, k: int | None, given: Mapping[Any, object], **terms: Any
) -> tuple[Given, Goal]:
    """The arguments of a plan, by position."""
    space = space_of(learner)
    if not isinstance(given, Mapping) or not isinstance(terms["costs"] or {}, Mapping):
        raise InputError("given and costs go by question. Give each as a dict.")
    heard = dict(space.locate(question, answer) for question, answer in given.items())
    return heard, _without_copies(Goal.of(space, k, given=given, **terms), learner, heard)


def belief_of(learner: Learner, given: Given, workers: Workers) -> Learner:
    """What the learner believes, fitted if need be, after the given answers."""
    learner = learner._belief(workers) if isinstance(learner, HasRows) else learner
    for column, row in given.items():
        learner = teach(learner, column, row)
    return learner


def trials(
    learner: Learner, truth: Learner | None, given: Given, goal: Goal, seed: int, workers: Workers
) -> list[Trial]:
    """The trials that score the learner: one, or one for each fold of its own table."""
    if truth is None and isinstance(learner, HasRows):
        pairs = [(belief_of(fit, given, workers), held) for fit, held in learner._folds(workers)]
        return _on_rows(pairs, learner.space, given, goal, seed, workers)
    belief = belief_of(learner, given, workers)
    if truth is None:
        return [Trial(as_prior(belief), goal, seed, workers)]
    if isinstance(truth, HasRows):
        space, cases = _rows_in(learner, truth)
        return _on_rows([(belief, cases)], space, given, goal, seed, workers)

    other = as_prior(truth)
    alphabets = dict(zip(other.space.questions, other.space.answers, strict=True))
    space, names, positions = matched(learner.space, alphabets)
    for column, row in given.items():
        other = as_prior(other.observe(names[column], space.answers[column][row]))
    columns = np.array([other.space.index(name) for name in names])
    crowd = Recoded.of(crowd_of(other), space, columns, positions)
    source = OtherPrior(other, crowd, columns, positions)
    return [Trial(belief, goal, seed, workers, source, space)]


def explanations(
    learner: Learner, truth: Learner | None, received: Floats, loss: Floats
) -> list[str]:
    """How the tables were read, what the figures were scored on, and why some are no numbers."""
    notes = list(learner.notes) if isinstance(learner, Tabled) else []
    if isinstance(truth, HasRows):
        notes.append("The figures are scored on the rows of the test table.")
    elif truth is None and isinstance(learner, HasRows):
        notes.append(
            "The figures are cross-validated: each row is scored by a fit, and by questions, "
            "that were chosen without it."
        )
    elif truth is None and isinstance(learner, Tabled) and learner._rows_seen:
        notes.append("The figures are that prior's own forecast. Give --test TABLE to check them.")
    if np.isinf(received).any() or np.isinf(loss).any():
        notes.append(
            "The learner rules out an answer that the truth can give, so its loss, and its "
            "surprisal once it hears that answer, are infinite (null in JSON). It then keeps its "
            "belief, and has earned minus infinity. "
            + (
                "A catalog rules out every row that it lacks: if it is a sample, drop --catalog."
                if isinstance(learner, HasLabels)
                else "Give every possible answer some weight."
            )
        )
    if len(received) > 1 and received[1] == 0:
        notes.append(NOTHING_RECEIVED)
    return notes


def _without_copies(goal: Goal, learner: Learner, given: Given) -> Goal:
    """A fitted belief never quite trusts that two columns are one, so allow only the cheapest."""
    if not isinstance(learner, Tabled) or not learner._copies:
        return goal
    allowed, taken = goal.allowed.copy(), {learner._copies[column] for column in given}
    for column in np.flatnonzero(allowed)[np.argsort(goal.costs[allowed], kind="stable")]:
        allowed[column] = learner._copies[column] not in taken
        taken.add(learner._copies[column])
    if not allowed.any():
        raise InputError("Only copies of the given questions are left to ask. Give fewer.")
    return dataclasses.replace(goal, allowed=allowed, steps=min(goal.steps, int(allowed.sum())))


def _rows_in(learner: Learner, table: HasRows) -> tuple[Space, Cases]:
    """The table's rows, in the learner's space grown by the answers that only they give."""
    cells, counts = table._cells()
    if markers := learner._markers if isinstance(learner, Tabled) else ():
        cells = {
            name: column.renamed([MISSING if meaning(v) in markers else v for v in column.values])
            for name, column in cells.items()
        }
    alphabets = {name: [v for v in column.values if v != MISSING] for name, column in cells.items()}
    space, names, positions = matched(learner.space, alphabets)
    by_question = [
        np.append(rows, np.int32(BLANK))[cells[name].codes]  # The missing answer comes last.
        for name, rows in zip(names, positions, strict=True)
    ]
    answers = np.stack(by_question, axis=1)
    strange = (answers >= learner.space.sizes).sum(axis=0) > (answers >= 0).sum(axis=0) / 2
    if strange.any():
        which = listing([names[at] for at in np.flatnonzero(strange)])
        note(f"Most test answers to {which} are new to the learner. Are both tables coded alike?")
    return space, Cases.of(answers, counts)


def _on_rows(
    pairs: list[tuple[Learner, Cases]],
    space: Space,
    given: Given,
    goal: Goal,
    seed: int,
    workers: Workers,
) -> list[Trial]:
    if goal.fresh:
        raise InputError("A table holds one response a question. Drop --predict fresh.")
    found = []
    for belief, cases in pairs:
        cases = cases.where((cases.answers[:, list(given)] == list(given.values())).all(axis=1))
        if len(cases.counts):
            found.append((belief, cases))
    if sum(cases.counts.sum() for _, cases in found) < 2:
        answers = [f"{space.questions[q]}={space.answers[q][a]}" for q, a in given.items()]
        which = f" that answer {listing(answers)}" * bool(given)
        raise InputError(f"There are fewer than two held-out rows{which}. Give more rows.")
    return [Trial(belief, goal, seed, workers, cases, space) for belief, cases in found]
