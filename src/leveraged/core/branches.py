"""The one loop: some learner, fed answers by some truth, down every branch at once."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Self

import numpy as np

from leveraged.core.belief import column_entropies, expectation, surprisals
from leveraged.core.crowd import Crowd
from leveraged.core.goal import BLANK, UNASKED, Goal
from leveraged.core.workers import Workers
from leveraged.kernels.jit import Floats, Ints, Mask

BOOKS = ("received", "remaining", "loss", "excess", "spent")
Policy = Callable[["Branches"], Ints]
"""Gives each branch its next column, or -1 to stop there."""


@dataclasses.dataclass(frozen=True, eq=False)
class Branches:
    """The learner's states after some questions, and the cases that lead to them.

    With `cases`, only their answers are followed, and figures are by case. Without, every answer
    that `truth` allows is followed, and each branch is a case, weighted by its probability.
    """

    goal: Goal
    crowd: Crowd
    truth: Crowd | None
    """The truth's own belief, if known: `crowd` itself where the prior is right."""
    cases: Ints | None
    """(N, Q): the true answers, BLANK where missing."""
    branch: Ints
    """(N,): where each case is."""
    weight: Floats
    paid: Floats
    """(3, N): the price of all answers, the excess over the truth's price, the last one's price."""
    heard: Ints
    """(B, Q): each answer's position, or UNASKED or BLANK."""
    parent: Ints
    column: Ints
    """(B,): the question just asked, or -1."""
    asked: int = 0

    @classmethod
    def start(
        cls, goal: Goal, crowd: Crowd, truth: Crowd | None, cases: Ints | None = None
    ) -> Self:
        """One branch, on which nothing has been asked."""
        if goal.fresh:
            right = truth is crowd
            crowd = crowd.afresh()
            if truth is not None:
                truth = crowd if right else truth.afresh()
        count = 1 if cases is None else len(cases)
        heard, none = np.full((1, len(crowd.space)), UNASKED, np.int32), np.full(1, -1)
        by_case = np.zeros(count, int), np.full(count, 1 / count), np.zeros((3, count))
        return cls(goal, crowd, truth, cases, *by_case, heard, none, none)

    @property
    def mass(self) -> Floats:
        """(B,): the weight of each branch."""
        return np.bincount(self.branch, self.weight, len(self.crowd)).astype(np.float64)

    @property
    def entropy(self) -> Floats:
        """(B,): the table entropy of each branch."""
        return self._reading[0]

    @property
    def books(self) -> Floats:
        """(5, N): each case's `BOOKS`."""
        spent = self.goal.spent(self.heard)[self.branch]
        return np.stack([self.paid[0], *self._reading[1:], self.paid[1], spent])

    @property
    def mean_books(self) -> Floats:
        """(5,): `books`, averaged over the cases."""
        return expectation(self.weight[:, None], self.books.T)

    def drops(self, candidates: Mask, workers: Workers) -> Floats:
        """(B, Q): what each candidate is expected to clear from the table entropy."""
        goal = self.goal
        return self.crowd.drops(candidates, goal.scored(self.heard), not goal.fresh, workers)

    def follow(self, policy: Policy) -> Iterator[Self]:
        """These branches, and those after each step of the policy."""
        yield self
        while self.asked < self.goal.steps and ((columns := policy(self)) >= 0).any():
            yield (self := self.after(columns))

    def subsets(
        self, largest: int, chosen: tuple[int, ...] = ()
    ) -> Iterator[tuple[tuple[int, ...], Self]]:
        """Every set of at most `largest` open questions, with the branches after its answers."""
        yield chosen, self
        if len(chosen) < largest:
            for column in np.flatnonzero(self.open_after(chosen)).tolist():
                yield from self.after(column).subsets(largest, (*chosen, column))

    def open_after(self, chosen: tuple[int, ...]) -> Mask:
        """(Q,): the open questions past all of `chosen`."""
        later = np.arange(len(self.crowd.space)) > max(chosen, default=-1)
        return self.goal.open(self.heard[:1])[0] & later

    def levels(self) -> list[tuple[float, float]]:
        """For 0 to `steps` questions: how many sets there are, and how many branches each has."""
        sizes, levels = self.crowd.space.sizes[self.goal.allowed], [(1.0, 1.0)]
        answers = float(np.exp(np.log(sizes).mean())) if len(sizes) else 1.0
        most = (self.truth or self.crowd).most
        for asked in range(min(self.goal.steps, 400)):  # By then they are past all counting.
            sets, members = levels[-1]
            sets = min(sets * (len(sizes) - asked) / (asked + 1), 1e100)
            levels.append((sets, min(members * answers, most, 1e100)))
        return levels

    def after(self, columns: Ints | int) -> Self:
        """The branches after each has asked its column."""
        columns = np.broadcast_to(columns, len(self.crowd))
        laws = true_laws = self.crowd.laws(columns)
        surprisal, excess = surprisals(laws), np.zeros(laws.shape)
        if self.truth is not None and self.truth is not self.crowd:
            true_laws = self.truth.laws(columns)
            np.subtract(surprisal, surprisals(true_laws), out=excess, where=true_laws > 0)
        price = self.crowd.movements(columns) if self.goal.movement else surprisal
        prices = np.where(columns < 0, 0.0, [price, excess])

        if self.cases is None:
            true_laws = np.where(columns < 0, np.arange(len(laws))[:, None] == 0, true_laws)
            parents, answers = np.nonzero(true_laws.T)
            branch, before = np.arange(len(parents)), self.paid[:2, parents]
            weight = self.weight[parents] * true_laws[answers, parents]
            step = prices[:, answers, parents]
        else:
            answer = self.cases[np.arange(len(self.cases)), columns[self.branch]]
            answer = np.where(columns[self.branch] < 0, BLANK, answer)
            if self.truth is None:
                step = np.where(answer < 0, 0.0, prices[:, answer.clip(0), self.branch])
            else:  # The mean price has the same expectation as the drawn one, and less noise.
                step = np.stack([expectation(true_laws, row)[self.branch] for row in prices])
            span = len(laws) - BLANK
            paths, branch = np.unique(self.branch * span + answer - BLANK, return_inverse=True)
            parents, answers = paths // span, paths % span + BLANK
            weight, before = self.weight, self.paid[:2]

        asked, heard = columns[parents], self.heard[parents]
        heard[asked >= 0, asked[asked >= 0]] = answers[asked >= 0]
        told = np.where(answers < 0, -1, asked)
        # An answer that the learner ruled out has cost infinitely much, and cannot update it.
        usable = np.where(laws[answers.clip(0), parents] > 0, told, -1)
        crowd = self.crowd.observe(parents, usable, answers)
        truth = self._truth_beside(crowd, parents, told, answers)
        by_case = branch, weight, np.vstack([before + step, step[0]])
        return type(self)(
            self.goal, crowd, truth, self.cases, *by_case, heard, parents, asked, self.asked + 1
        )

    def apart(self) -> Self:
        """At the start: a branch for each case, so that each can take its own order."""
        first, none = np.zeros(len(self.branch), int), np.full(len(self.branch), -1)
        crowd = self.crowd.observe(first, none, none)
        truth = self._truth_beside(crowd, first, none, none)
        by_case = np.arange(len(first)), self.weight, self.paid
        return type(self)(
            self.goal, crowd, truth, self.cases, *by_case, self.heard[first], none, none
        )

    def imagined(self, branches: Ints) -> Self:
        """These branches, repeats allowed, each of weight 1 and with its own belief for a truth."""
        count, none = len(branches), np.full(len(branches), -1)
        crowd, heard = self.crowd.observe(branches, none, none), self.heard[branches]
        by_case = np.arange(count), np.ones(count), np.zeros((3, count))
        last = self.parent[branches], self.column[branches]
        return type(self)(self.goal, crowd, crowd, None, *by_case, heard, *last, self.asked)

    def _truth_beside(
        self, crowd: Crowd, parents: Ints, columns: Ints, answers: Ints
    ) -> Crowd | None:
        if self.truth is self.crowd:
            return crowd
        return None if self.truth is None else self.truth.observe(parents, columns, answers)

    @functools.cached_property
    def _reading(self) -> tuple[Floats, Floats, Floats]:
        """The table entropy by branch; the remaining entropy and the loss by case."""
        entropy = np.empty(len(self.crowd))
        remaining, loss = np.empty(len(self.branch)), np.empty(len(self.branch))
        for members in self.crowd.chunks():
            matrices, scored = self.crowd.matrices(members), self.goal.scored(self.heard[members])
            entropies = column_entropies(matrices) * scored
            entropy[members] = entropies.sum(axis=1)
            here = np.flatnonzero((self.branch >= members.start) & (self.branch < members.stop))
            at = self.branch[here] - members.start
            if self.truth is self.crowd:
                remaining[here] = loss[here] = entropy[members][at]
            elif self.truth is not None:
                losses = expectation(self.truth.matrices(members), surprisals(matrices))
                remaining[here], loss[here] = entropy[members][at], losses.sum(1, where=scored)[at]
            elif self.cases is not None:
                answers = self.cases[here]
                counted = scored[at] & (answers >= 0)
                losses = _true_surprisals(matrices, at, answers)
                remaining[here] = entropies[at].sum(axis=1, where=counted)
                loss[here] = losses.sum(axis=1, where=counted)
        return entropy, remaining, loss


def _true_surprisals(matrices: Floats, members: Ints, answers: Ints) -> Floats:
    """(N, Q): the price of each case's answers under its member's matrix."""
    chances = matrices[answers.clip(0), members[:, None], np.arange(answers.shape[1])]
    with np.errstate(divide="ignore"):
        prices = -np.log2(chances)
    cases, columns = np.nonzero(chances > 1 - 1e-9)  # These need the careful way.
    careful = surprisals(matrices[:, members[cases], columns])
    prices[cases, columns] = careful.min(axis=0, initial=np.inf)
    return np.asarray(prices)


def in_turn(order: Ints) -> Policy:
    """The policy that follows one order, (steps,), or gives each branch its own, (B, steps)."""

    def policy(branches: Branches) -> Ints:
        column = order[..., branches.asked] if branches.asked < order.shape[-1] else -1
        return np.broadcast_to(column, len(branches.crowd))

    return policy
