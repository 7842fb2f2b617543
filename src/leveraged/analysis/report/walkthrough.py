"""The greedy adaptive plan with the predictions at each stop, cut to a size that a page holds."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from leveraged.analysis.planning.greedy import greedy
from leveraged.base.arrays import Floats, Ints
from leveraged.base.timing import SAMPLING_SECONDS
from leveraged.core.batches import teach
from leveraged.core.belief import column_entropies
from leveraged.core.branches import Branches, Paid
from leveraged.core.goal import BLANK
from leveraged.core.hooks import HasLabels
from leveraged.core.predictions import likeliest
from leveraged.evaluation.evaluation import Evaluation
from leveraged.scores.estimates import Estimates

# Stops after the same number of questions: five five-point scales fit, with one of them skipped.
_WIDEST = 6400
_SKIPPING = 0.15  # How likely "don't know" is taken to be, where not all paths fit.
_SHOWN = 6
_LEAST_GAIN = 1e-3  # Bits. A prediction that has moved less is not worth showing.


@dataclass
class Stop:
    """A state of knowledge. Questions and answers go by position, and stops by their number."""

    remaining: float
    received: float
    predictions: list[tuple[int, int, float]]
    """Question, likeliest answer and its chance, where the answers so far have told most."""
    rows: list[str]
    """Of a catalog: the likeliest labels that still fit."""
    row_count: int
    scores: list[tuple[float, float, float]]
    """The estimate of each, and the ends of its interval."""
    question: int | None = None
    answers: list[tuple[int, float, int]] = field(default_factory=list)
    """Each possible answer, its chance, and the stop that it leads to."""
    skip: int | None = None
    """The stop that "don't know" leads to."""
    cut: bool = False
    """Whether the path was too rare to follow further."""


def walkthrough(evaluation: Evaluation) -> list[Stop]:
    """The stops, the start first. Where a step has too many, only the likeliest go on."""
    branches = evaluation.start()
    steps = evaluation.goal.steps
    policy = greedy(evaluation, adaptive=True)
    affordable = SAMPLING_SECONDS / steps / evaluation.seconds_each(with_drops=True)
    width = int(max(2, min(affordable, _WIDEST / 2)))
    at_first = column_entropies(branches.beliefs.matrices(slice(0, 1)))
    catalogs: list[Any] = [
        evaluation.learner if isinstance(evaluation.learner, HasLabels) else None
    ]
    stops = level = _stops(evaluation, branches, at_first, np.zeros(1), catalogs)
    chances = np.ones(1)
    while level and branches.asked < steps:
        by_chance = np.argsort(-chances * (branches.entropy > 0), kind="stable")
        going = branches.taken(by_chance[:width])
        asking = policy(going)
        laws = going.beliefs.laws(asking) * (asking >= 0)
        laws = np.vstack([_SKIPPING * (asking >= 0), laws])
        forks = np.count_nonzero(laws, axis=0)
        kept = max(1, int(np.searchsorted(forks.cumsum(), _WIDEST, "right")))
        for at in by_chance[kept:]:
            level[at].cut = bool(branches.entropy[at] > 0)
        owners, rows = np.nonzero(laws.T[:kept])
        if not len(owners):
            break
        answers = np.where(rows > 0, rows - 1, BLANK)
        weights = laws[rows, owners]
        after = _answered(going, asking, owners, answers)
        parents = by_chance[owners].tolist()
        paths = list(zip(parents, asking[owners].tolist(), answers.tolist(), strict=True))
        for at, (parent, column, answer) in enumerate(paths):
            level[parent].question = column
            if answer == BLANK:
                level[parent].skip = len(stops) + at
            else:
                level[parent].answers.append((answer, weights[at], len(stops) + at))
        branches = after.taken(after.branch)
        chances = chances[parents] * weights
        catalogs = [
            teach(catalogs[at], column, answer)
            if catalogs[at] and answer != BLANK
            else catalogs[at]
            for at, column, answer in paths
        ]
        received = after.paid.received + [level[parent].received for parent in parents]
        level = _stops(evaluation, branches, at_first, received, catalogs)
        stops = stops + level
        evaluation.workers.report(branches.asked / steps)
    return stops


def _answered(branches: Branches, columns: Ints, owners: Ints, answers: Ints) -> Branches:
    """With one case for each of these answers, given on the branch of its owner."""
    cases = np.broadcast_to(answers[:, None], (len(owners), len(branches.beliefs.space)))
    return dataclasses.replace(
        branches,
        true_beliefs=None,
        cases=cases,
        branch=owners,
        weight=np.ones(len(owners)),
        paid=Paid.nothing(len(owners)),
    ).after(columns)


def _stops(
    evaluation: Evaluation,
    branches: Branches,
    at_first: Floats,
    received: Floats,
    catalogs: list[Any],
) -> list[Stop]:
    stops: list[Stop] = []
    scores = np.zeros((len(received), len(evaluation.objective.scores), len(Estimates._fields)))
    if evaluation.objective.scores:
        for rows in evaluation.estimator.posteriors.blocks(len(received)):
            estimates = evaluation.estimator.estimates(branches.heard[rows])
            scores[rows] = np.transpose(estimates, (2, 0, 1))
    for members in branches.beliefs.chunks():
        matrices = branches.beliefs.matrices(members)
        told = (at_first - column_entropies(matrices)) * branches.goal.scored(
            branches.heard[members]
        )
        for matrix, gains in zip(matrices.swapaxes(0, 1), told, strict=True):
            at = len(stops)
            best = np.argsort(-gains.round(9), kind="stable")[:_SHOWN].tolist()
            answers, chances = likeliest(matrix)
            predictions = [(q, int(answers[q]), chances[q]) for q in best if gains[q] > _LEAST_GAIN]
            stops.append(
                Stop(
                    branches.entropy[at],
                    received[at],
                    predictions,
                    *_rows(catalogs[at]),
                    scores[at].tolist(),
                )
            )
    return stops


def _rows(catalog: HasLabels | None) -> tuple[list[str], int]:
    if catalog is None:
        return [], 0
    labels = catalog.labels
    by_chance = np.argsort(-catalog.probabilities, kind="stable")[: 2 * _SHOWN]
    return [labels[at] for at in by_chance], len(labels)
