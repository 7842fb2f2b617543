"""The greedy adaptive plan, one live answer at a time."""

import dataclasses
from typing import NamedTuple

import numpy as np

from leveraged.analysis.planning.greedy import greedy
from leveraged.core.batches import teach
from leveraged.core.belief import answer_matrix, impossible, surprisals
from leveraged.core.branches import Branches
from leveraged.core.goal import BLANK, Constraints
from leveraged.core.protocols import Learner
from leveraged.parallel.workers import Workers
from leveraged.scoring.evaluation import Evaluation
from leveraged.scoring.setup import belief_of, goal_of
from leveraged.scoring.truths import OwnPrior


class _Turn(NamedTuple):
    learner: Learner
    branches: Branches
    received: float


class Questioner:
    """Answers that are not known count toward neither `k` nor the budget."""

    def __init__(
        self, prior: Learner, k: int | None, constraints: Constraints, workers: Workers
    ) -> None:
        given, goal = goal_of(prior, k, constraints)
        learner = belief_of(prior, given, workers)
        evaluation = Evaluation(learner, OwnPrior(learner), goal, 0, workers)
        self._turns = [_Turn(learner, evaluation.start(), 0.0)]
        self._policy = greedy(evaluation, adaptive=True)

    @property
    def learner(self) -> Learner:
        return self._turns[-1].learner

    @property
    def received(self) -> float:
        return self._turns[-1].received

    @property
    def remaining(self) -> float:
        return float(self._turns[-1].branches.entropy[0])

    @property
    def cleared(self) -> float:
        return float(self._turns[0].branches.entropy[0]) - self.remaining

    @property
    def open_targets(self) -> list[int]:
        """The columns still to predict."""
        branches = self._turns[-1].branches
        return list(np.flatnonzero(branches.goal.scored(branches.heard)[0]).tolist())

    def next_column(self) -> int | None:
        """The best question now; None when the asking is over."""
        now = self._turns[-1].branches
        if now.asked == now.goal.steps:
            return None
        column = int(self._policy(now)[0])
        return None if column < 0 else column

    def answer(self, column: int, row: int) -> None:
        """Take the answer in this row of the matrix, or BLANK for "don't know"."""
        learner, branches, received = self._turns[-1]
        if row == BLANK:
            allowed = branches.goal.allowed & (np.arange(len(learner.space)) != column)
            goal = dataclasses.replace(branches.goal, allowed=allowed)
            self._turns.append(_Turn(learner, dataclasses.replace(branches, goal=goal), received))
            return
        law = answer_matrix(learner)[:, column]
        if law[row] == 0:
            raise impossible(learner.space, column, row)
        after = branches.after(column)
        taken = after.imagined(np.flatnonzero(after.heard[:, column] == row))
        received += float(surprisals(law)[row])
        self._turns.append(_Turn(teach(learner, column, row), taken, received))

    def undo(self) -> bool:
        """Take back the last answer, if there is one."""
        if len(self._turns) == 1:
            return False
        self._turns.pop()
        return True
