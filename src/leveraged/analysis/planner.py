"""Carry out a strategy: choose its questions, exactly where affordable, and keep its books."""

import contextlib
import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from leveraged.analysis.strategies.best_set import best_sets
from leveraged.analysis.strategies.best_tree import best_tree
from leveraged.analysis.strategies.greedy import floor, greedy
from leveraged.analysis.strategies.search import Search
from leveraged.analysis.tree import TreeBuilder
from leveraged.analysis.trial import (
    Figures,
    TooManyBranchesError,
    Trial,
    affordable_samples,
    exact_figures,
)
from leveraged.core.branches import Branches, Policy, in_turn
from leveraged.core.errors import note
from leveraged.core.prices import PATIENCE, SAMPLING
from leveraged.core.protocols import HasOrderBooks, Learner
from leveraged.core.tally import Tally
from leveraged.core.workers import Workers
from leveraged.kernels.jit import Floats, Ints, Mask

Found = TypeVar("Found")
_CHOOSING, _SCORING = 1, 2  # Streams of truths: an order is not scored on those that chose it.


@dataclass(frozen=True)
class Planner:
    trial: Trial
    samples: int | None
    exact: bool

    def strategy(self, adaptive: bool, optimal: bool) -> Figures:
        """The fields of the plan."""
        if not optimal:
            policy = greedy(self.trial.start(), adaptive, self.trial.workers)
            return self._adaptive(policy) if adaptive else self._greedy_fixed(policy)
        return self._adaptive(self._search(best_tree)) if adaptive else self._optimal_fixed()

    def random_order(self, pool: Mask, steps: int, seconds: float = SAMPLING / 5) -> Figures:
        """The figures when `steps` questions of `pool` come at random, whatever they cost."""
        if not steps:
            return self._followed(in_turn(np.zeros(0, int)), None)[0]
        goal = dataclasses.replace(self.trial.goal, allowed=pool, steps=steps, budget=np.inf)
        trial = dataclasses.replace(self.trial, goal=goal)
        if not self.samples:
            route = trial.exact_route()
            if route.seconds <= seconds:
                return exact_figures(route, trial.workers)
        return trial.sample_orders(self.samples, min(seconds, SAMPLING) / 2)

    def _greedy_fixed(self, policy: Policy) -> Figures:
        figures, order = self._walk(policy, _CHOOSING)
        if "stderr" in figures:
            chosen = f"The order was chosen on {figures['samples']:,} sampled truths."
            figures = self._books_of(order) | {"notes": (chosen,)}
        return figures | {"order": self._names(order)}

    def _books_of(self, order: Ints) -> Figures:
        prior, goal = self.trial.prior, self.trial.goal
        if self.samples or not isinstance(prior, HasOrderBooks):
            return self._walk(in_turn(order), _SCORING)[0]
        received, remaining = prior._order_books(order, goal.targets)
        spent = np.append(0, goal.costs[order].cumsum())
        return _exact(np.stack([received, remaining, remaining, spent]))

    def _optimal_fixed(self) -> Figures:
        sets, goal = self._search(best_sets), self.trial.goal
        pool, steps = np.isin(np.arange(len(goal.costs)), sets[0]), len(sets[0])
        figures = self.random_order(pool, steps, np.inf if self.exact else PATIENCE / 2)
        if "stderr" in figures:
            figures["notes"] = ("The set is optimal; the orders within it are sampled.",)
        ties = tuple(self._names(np.array(columns, int)) for columns in sets)
        spent = np.linspace(0, goal.costs[pool].sum(), steps + 1)
        return figures | {"order": ties[0], "ties": ties, "spent": spent}

    def _adaptive(self, policy: Policy) -> Figures:
        figures, _ = self._walk(policy, _CHOOSING, with_tree=True)
        if "stderr" in figures:
            figures["notes"] = ("The tree holds only the branches that the sampled truths took.",)
        return figures

    def _search(
        self, search: Callable[[Learner, Branches, Workers], Search[tuple[Found, float]]]
    ) -> Found:
        """The optimum at the horizon, or at the first one that clears the wanted share."""
        trial, goal = self.trial, self.trial.goal
        for steps in range(1 if goal.until < 1 else goal.steps, goal.steps + 1):
            start = dataclasses.replace(trial.start(), goal=dataclasses.replace(goal, steps=steps))
            found, left = search(trial.prior, start, trial.workers).result(self.exact)
            if left <= floor(start):
                break
        return found

    def _walk(self, policy: Policy, stream: int, with_tree: bool = False) -> tuple[Figures, Ints]:
        """Follow every answer if that is affordable, and else those of sampled truths."""
        trial, samples = self.trial, self.samples
        if not samples:
            with contextlib.suppress(TooManyBranchesError):
                return self._followed(policy, None, with_tree)
            each = trial.goal.steps * trial.crowd.seconds(100, True) / 100
            samples = affordable_samples(each, 2 * SAMPLING)
            if stream == _CHOOSING:
                note("Following every answer would take too long, so truths are sampled.")
        return self._followed(policy, trial.draw(samples, stream), with_tree)

    def _followed(
        self, policy: Policy, cases: Ints | None, with_tree: bool = False
    ) -> tuple[Figures, Ints]:
        """The figures of a policy, and the order of its first branch."""
        books, order, builder = [], [], TreeBuilder()
        patient = self.exact or cases is not None
        for branches in self.trial.follow(self.trial.start(cases), policy, patient):
            books.append(branches.mean_books if cases is None else branches.books)
            order.append(branches.column[0])
            if with_tree:
                builder.add(branches)
        stacked = np.stack(books, axis=1)
        figures = _exact(stacked) if cases is None else _sampled(stacked)
        return figures | ({"tree": builder.tree} if with_tree else {}), np.array(order[1:], int)

    def _names(self, columns: Ints) -> tuple[str, ...]:
        return tuple(self.trial.prior.space.questions[column] for column in columns)


def _exact(books: Floats) -> Figures:
    names = ("received", "remaining", "loss", "spent")
    return dict(zip(names, books, strict=True)) | {"method": "all branches"}


def _sampled(books: Floats) -> Figures:
    tally = Tally()
    tally.add(books[:3])
    return tally.figures() | {"spent": books[3].mean(axis=1), "method": "sampled truths"}
