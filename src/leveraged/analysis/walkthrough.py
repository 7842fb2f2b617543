"""The greedy adaptive plan with the predictions at each stop, cut to a size that a page holds."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from leveraged.analysis.strategies.greedy import greedy
from leveraged.analysis.trial import Trial
from leveraged.core.belief import column_entropies
from leveraged.core.branches import Branches
from leveraged.core.crowd import teach
from leveraged.core.prices import SAMPLING
from leveraged.core.protocols import HasLabels
from leveraged.kernels.jit import Floats

_WIDEST = 3200  # Stops after the same number of questions: five five-point scales fit.
_SHOWN = 6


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
    question: int | None = None
    answers: list[tuple[int, float, int]] = field(default_factory=list)
    """Each possible answer, its chance, and the stop that it leads to."""
    cut: bool = False
    """Whether the path was too rare to follow further."""


def walkthrough(trial: Trial) -> list[Stop]:
    """The stops, the start first. Where a step has too many, only the likeliest go on."""
    branches, steps = trial.start(), trial.goal.steps
    policy = greedy(trial.learner, branches, True, trial.workers)
    affordable = 30 * SAMPLING / steps / trial.seconds(30, True)
    width = int(max(2, min(affordable, _WIDEST / 2)))
    at_first = column_entropies(branches.crowd.matrices(slice(0, 1)))
    catalogs: list[Any] = [trial.learner if isinstance(trial.learner, HasLabels) else None]
    stops = level = _stops(branches, at_first, np.zeros(1), catalogs)
    chances = np.ones(1)
    while level and branches.asked < steps:
        likeliest = np.argsort(-chances * (branches.entropy > 0), kind="stable")
        going = branches.imagined(likeliest[:width])
        asking = policy(going)
        forks = np.count_nonzero(going.crowd.laws(asking), axis=0) * (asking >= 0)
        kept = max(1, int(np.searchsorted(forks.cumsum(), _WIDEST, "right")))
        for at in likeliest[kept:]:
            level[at].cut = bool(branches.entropy[at] > 0)
        after = going.after(np.where(np.arange(len(asking)) < kept, asking, -1))
        new = np.flatnonzero(after.column >= 0)
        if not len(new):
            break
        parents, columns = likeliest[after.parent[new]].tolist(), after.column[new].tolist()
        paths = list(zip(parents, columns, after.heard[new, columns].tolist(), strict=True))
        for at, (parent, column, answer) in enumerate(paths):
            level[parent].question = column
            level[parent].answers.append((answer, after.weight[new[at]], len(stops) + at))
        branches, chances = after.imagined(new), chances[parents] * after.weight[new]
        catalogs = [catalogs[at] and teach(catalogs[at], *step) for at, *step in paths]
        received = after.paid[0, new] + [level[parent].received for parent in parents]
        level = _stops(branches, at_first, received, catalogs)
        stops = stops + level
        trial.workers.report(branches.asked / steps)
    return stops


def _stops(
    branches: Branches, at_first: Floats, received: Floats, catalogs: list[Any]
) -> list[Stop]:
    stops: list[Stop] = []
    for members in branches.crowd.chunks():
        matrices = branches.crowd.matrices(members)
        told = (at_first - column_entropies(matrices)) * branches.goal.scored(
            branches.heard[members]
        )
        for matrix, gains in zip(matrices.swapaxes(0, 1), told, strict=True):
            at, best = len(stops), np.argsort(-gains.round(9), kind="stable")[:_SHOWN].tolist()
            predictions = [
                (q, int(matrix[:, q].argmax()), matrix[:, q].max()) for q in best if gains[q] > 1e-3
            ]
            stops.append(
                Stop(branches.entropy[at], received[at], predictions, *_rows(catalogs[at]))
            )
    return stops


def _rows(catalog: HasLabels | None) -> tuple[list[str], int]:
    if catalog is None:
        return [], 0
    labels = catalog.labels
    likeliest = np.argsort(-catalog.probabilities, kind="stable")[: 2 * _SHOWN]
    return [labels[at] for at in likeliest], len(labels)
