"""The greedy adaptive plan, one live answer at a time."""

import dataclasses
from typing import NamedTuple

import numpy as np

from leveraged.analysis.planning.greedy import greedy
from leveraged.core.batches import teach
from leveraged.core.belief import answer_matrix, impossible, surprisals
from leveraged.core.branches import Branches
from leveraged.core.goal import BLANK
from leveraged.core.protocols import Learner
from leveraged.evaluation.constraints import Constraints, task_of
from leveraged.evaluation.evaluator import Sampling
from leveraged.evaluation.setup import own_evaluation
from leveraged.parallel.workers import Workers
from leveraged.scores.estimates import Estimates


class _Turn(NamedTuple):
    learner: Learner
    branches: Branches
    received: float


class Questioner:
    """Answers that are not known count toward neither `k` nor the budget."""

    def __init__(
        self,
        prior: Learner,
        k: int | None,
        constraints: Constraints,
        workers: Workers,
        seed: int = 0,
    ) -> None:
        task = task_of(prior, k, constraints, seed)
        self.evaluation = evaluation = own_evaluation(prior, task, Sampling(seed=seed), workers)
        self._turns = [_Turn(evaluation.learner, evaluation.start(), 0.0)]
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

    @property
    def scores(self) -> dict[str, Estimates]:
        """The estimate of each score so far, as one row."""
        scores = self.evaluation.objective.scores
        if not scores:
            return {}
        found = self.evaluation.estimator.estimates(self._turns[-1].branches.heard)
        return {score.name: estimates for score, estimates in zip(scores, found, strict=True)}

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
        taken = after.taken(np.flatnonzero(after.heard[:, column] == row))
        received += float(surprisals(law)[row])
        self._turns.append(_Turn(teach(learner, column, row), taken, received))

    def undo(self) -> bool:
        """Take back the last answer, if there is one."""
        if len(self._turns) == 1:
            return False
        self._turns.pop()
        return True
