"""Carry out a strategy: choose its questions by the belief, and score them by the truth."""

import contextlib
import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from leveraged.analysis.planning.best_set import Sets, best_sets
from leveraged.analysis.planning.best_tree import best_tree
from leveraged.analysis.planning.exhaustive import policy_by_gain, sets_by_gain
from leveraged.analysis.planning.greedy import greedy
from leveraged.analysis.planning.search import Search
from leveraged.analysis.planning.thinning import thinned_walk
from leveraged.analysis.planning.tree import Tree
from leveraged.analysis.planning.walk import Walk, followed
from leveraged.base.arrays import Floats, Ints, Mask
from leveraged.base.errors import note
from leveraged.base.time_limits import EXACT_SECONDS, SAMPLING_SECONDS
from leveraged.core.branches import Branches, Policy, in_turn
from leveraged.core.protocols import Learner
from leveraged.parallel.workers import Workers
from leveraged.scoring.accuracy import Accuracy
from leveraged.scoring.averages import (
    affordable_samples,
    exact_figures,
    exact_route,
    sampled_orders,
)
from leveraged.scoring.evaluation import Evaluation, Sampling, TooManyBranchesError
from leveraged.scoring.figures import Figures
from leveraged.scoring.held_out import (
    each_fold,
    rows_by_policy,
    rows_in_order,
    rows_in_random_order,
)

Found = TypeVar("Found")
# Streams of random truths, so that an order is not scored on those that chose it.
_CHOOSING = 1
_SCORING = 2
_BASELINE_SECONDS = 2.0  # Random order is only there for comparison, so it gets little time.


class Strategy(NamedTuple):
    adaptive: bool
    optimal: bool

    @property
    def name(self) -> str:
        """Such as "greedy fixed"."""
        search = "optimal" if self.optimal else "greedy"
        return f"{search} adaptive" if self.adaptive else f"{search} fixed"


@dataclass(frozen=True, kw_only=True)
class Choice:
    """The questions that a strategy chose, and how they scored."""

    figures: Figures
    expected: Floats
    """What the learner itself expected to remain after each question."""
    order: tuple[str, ...] | None = None
    tree: Tree | None = None
    ties: tuple[tuple[str, ...], ...] | None = None
    remarks: tuple[str, ...] = ()
    policy: Policy
    """That of the learner's own plan."""
    fold_orders: tuple[Ints, ...] = ()
    """For a fixed plan that is scored on folds: what each fold chose without its rows."""


class _Order(NamedTuple):
    order: Ints
    expected: Floats
    remarks: tuple[str, ...]
    exact: Figures | None
    """The learner's own figures, if choosing gave them exactly."""


@dataclass(frozen=True)
class Planner:
    own: Evaluation
    """As the learner expects it to go. This makes the plan that is reported."""
    scorers: list[Evaluation]
    """These score it. A fold also makes its own plan, which shows what choosing adds."""
    sampling: Sampling

    def choose(self, strategy: Strategy) -> Choice:
        if strategy.adaptive:
            return self._adaptive(strategy.optimal)
        return self._optimal_fixed() if strategy.optimal else self._greedy_fixed()

    def with_goal(self, **changes: Any) -> "Planner":
        """The same with these fields of the goal changed. Its truth must be rows."""
        scorers = [scorer.with_goal(**changes) for scorer in self.scorers]
        return Planner(self.own.with_goal(**changes), scorers, self.sampling)

    def cut(self, choice: Choice, steps: int) -> Choice:
        """The first questions of a fixed order, which was scored on rows."""
        assert choice.order is not None
        fold_orders = tuple(columns[:steps] for columns in choice.fold_orders)
        order = np.array([self.own.learner.space.index(name) for name in choice.order[:steps]], int)
        return dataclasses.replace(
            choice,
            figures=rows_in_order(self.scorers, order, fold_orders),
            fold_orders=fold_orders,
            expected=choice.expected[: steps + 1],
            order=choice.order[:steps],
            policy=in_turn(order),
        )

    def random_order(self, steps: int) -> Figures:
        """The figures when as many allowed questions come at random, whatever they cost."""
        return self._shuffled(self.own.goal.allowed, steps, _BASELINE_SECONDS)

    def _greedy_fixed(self) -> Choice:
        order, expected, remarks, exact = self._greedy_order(self.own)
        route = None if self.sampling.samples else self.scorers[0].order_route
        fold_orders: tuple[Ints, ...] = ()
        if self.scorers[0] is self.own and exact is not None:
            figures = exact
        elif route is not None:
            bits = route.exact_order(order, self.own.goal.targets)
            spent = np.append(0, self.own.goal.costs[order].cumsum())
            figures = Figures.exactly(bits, "all branches", False)
            figures = dataclasses.replace(figures, spent=spent, accuracy=self._accuracy(order))
        elif self.scorers[0].truth.rows is None:
            figures = self._walk(self.scorers[0], in_turn(order), _SCORING).figures
        else:
            fold_orders = self._fold_orders(order, lambda fold: self._greedy_order(fold).order)
            figures = rows_in_order(self.scorers, order, fold_orders)
        return Choice(
            figures=figures,
            fold_orders=fold_orders,
            expected=expected,
            order=self._names(order),
            remarks=remarks,
            policy=in_turn(order),
        )

    def _greedy_order(self, evaluation: Evaluation) -> _Order:
        policy = greedy(evaluation, adaptive=False)
        if evaluation.approximate:
            found = thinned_walk(evaluation, policy, self.sampling.samples)
            remark = f"The order was chosen on {found.width:,} sampled paths of answers."
            return _Order(found.order, found.remaining, (remark,) if found.thinned else (), None)
        figures, order, _ = self._walk(evaluation, policy, _CHOOSING)
        if not figures.sampled:
            return _Order(order, figures.remaining, (), figures)
        remark = f"The order was chosen on {figures.samples:,} sampled truths."
        return _Order(order, figures.remaining, (remark,), None)

    def _adaptive(self, optimal: bool) -> Choice:
        def choose(evaluation: Evaluation) -> Policy:
            if optimal and not evaluation.goal.least_entropy:
                return policy_by_gain(evaluation).result(self.sampling.exact)
            if optimal:
                return self._search(evaluation, best_tree)[0]
            return greedy(evaluation, adaptive=True)

        policy = choose(self.own)
        own, _, tree = self._walk(self.own, policy, _CHOOSING, with_tree=True)
        remarks = []
        if own.sampled:
            remarks.append("The tree holds only the branches that the sampled truths took.")
        figures = own if self.scorers[0] is self.own else self._scored(policy, choose)
        return Choice(
            figures=figures, expected=own.remaining, tree=tree, remarks=(*remarks,), policy=policy
        )

    def _optimal_fixed(self) -> Choice:
        sets, left = self._best_sets(self.own)
        costs = self.own.goal.costs
        order = np.array(sets[0], int)
        steps = len(order)
        pool = np.isin(np.arange(len(costs)), order)
        figures = self._shuffled(pool, steps, np.inf if self.sampling.exact else EXACT_SECONDS / 2)
        fold_orders: tuple[Ints, ...] = ()
        if self.scorers[0].truth.rows is None:
            figures = dataclasses.replace(figures, accuracy=self._accuracy(order))
        else:
            fold_orders = self._fold_orders(
                order, lambda fold: np.array(self._best_sets(fold)[0][0], int)
            )
            listed = rows_in_order(self.scorers, order, fold_orders)
            # All orders of the set end alike, but for the advantage that `listed` has taken off.
            gap = listed.loss[-1] - figures.loss[-1] if np.isfinite(listed.loss[-1]) else 0.0
            advantage = np.linspace(0, gap, steps + 1)
            figures = dataclasses.replace(
                listed if steps < 2 else figures,
                loss=figures.loss + advantage,
                accuracy=listed.accuracy,
                asked=listed.asked,
            )
        figures = dataclasses.replace(
            figures,
            spent=np.linspace(0, costs[order].sum(), steps + 1),
            spent_stderr=np.zeros(steps + 1) if figures.sampled else None,
        )
        remarks = []
        if figures.sampled:
            remarks.append("The set is optimal; the orders within it are sampled.")
        ties = tuple(self._names(np.array(columns, int)) for columns in sets)
        expected = np.linspace(self.own.start().entropy[0], left, steps + 1)  # Only its ends count.
        return Choice(
            figures=figures,
            expected=expected,
            order=ties[0],
            fold_orders=fold_orders,
            ties=ties,
            remarks=(*remarks,),
            policy=in_turn(order),
        )

    def _fold_orders(self, order: Ints, choose: Callable[[Evaluation], Ints]) -> tuple[Ints, ...]:
        """What each scorer's learner chooses, if it is to ask as many questions."""

        def chosen(at: int) -> Ints:
            scorer = self.scorers[at]
            if not len(order) or scorer.learner is self.own.learner:
                return order
            return choose(
                scorer.imagined().with_goal(steps=len(order), until=1.0, until_error=None)
            )

        return tuple(each_fold(chosen, self.scorers))

    def _best_sets(self, evaluation: Evaluation) -> tuple[Sets, float]:
        """The optimal sets, and the entropy that they leave."""
        if evaluation.goal.least_entropy:
            return self._search(evaluation, best_sets)
        sets = sets_by_gain(evaluation).result(self.sampling.exact)
        *_, last = evaluation.start().follow(in_turn(np.array(sets[0], int)))
        return sets, float(last.mass @ last.entropy)

    def _accuracy(self, order: Ints) -> Accuracy | None:
        """Of one order under a true prior, where the bits came by another route."""
        return self._walk(self.scorers[0], in_turn(order), _SCORING, is_aside=True).figures.accuracy

    def _shuffled(self, pool: Mask, steps: int, seconds: float) -> Figures:
        """The figures when `steps` of the pool come in random order."""
        if not steps:
            nothing = in_turn(np.zeros(0, int))
            return self._scored(nothing, lambda fold: nothing)
        scorers = [
            scorer.with_goal(allowed=pool, steps=min(steps, int(pool.sum())), budget=np.inf)
            for scorer in self.scorers
        ]
        first = scorers[0]
        if first.truth.rows is not None:
            return rows_in_random_order(scorers, steps, None, _BASELINE_SECONDS)
        if not self.sampling.samples and not first.order_matters:
            route = exact_route(first)
            if route.seconds <= seconds:
                return exact_figures(first, route)
        return sampled_orders(first, self.sampling.samples, min(seconds, SAMPLING_SECONDS) / 2)

    def _scored(self, policy: Policy, refit: Callable[[Evaluation], Policy]) -> Figures:
        """Under the truth. A fold's learner follows the policy that `refit` makes for it."""
        first = self.scorers[0]
        if first.truth.rows is None:
            return self._walk(first, policy, _SCORING).figures
        if first.learner is self.own.learner:
            return rows_by_policy(self.scorers, lambda at: policy)
        return rows_by_policy(self.scorers, lambda at: refit(self.scorers[at].imagined()))

    def _search(
        self,
        evaluation: Evaluation,
        search: Callable[[Learner, Branches, Workers], Search[tuple[Found, float]]],
    ) -> tuple[Found, float]:
        """The optimum at the horizon, or at the first one that clears the wanted share."""
        goal = evaluation.goal
        for steps in range(1 if goal.until < 1 else goal.steps, goal.steps + 1):
            start = evaluation.with_goal(steps=steps).start()
            pending = search(evaluation.learner, start, evaluation.workers)
            found, left = pending.result(self.sampling.exact)
            if left <= goal.floor(start.entropy[0]):
                break
        return found, left

    def _walk(
        self,
        evaluation: Evaluation,
        policy: Policy,
        stream: int,
        with_tree: bool = False,
        is_aside: bool = False,
    ) -> Walk:
        """Follow every answer if that is affordable, and else those of sampled truths.

        A walk that `is_aside` from the plan's main figures gets less time, and no note.
        """
        samples = self.sampling.samples
        seconds = 2 * SAMPLING_SECONDS / len(self.scorers)
        if is_aside:
            seconds = SAMPLING_SECONDS
        if not samples:
            allowed = np.inf if self.sampling.exact else seconds
            with contextlib.suppress(TooManyBranchesError):
                return followed(evaluation, policy, None, allowed, with_tree)
            each = evaluation.goal.steps * evaluation.seconds_each(with_drops=True)
            samples = affordable_samples(each, seconds)
            if not is_aside and (evaluation is self.own or evaluation is self.scorers[0]):
                note("Following every answer would take too long, so truths are sampled.")
        cases = evaluation.truth.draw(samples, np.random.default_rng([evaluation.seed, stream]))
        return followed(evaluation, policy, cases, np.inf, with_tree)

    def _names(self, columns: Ints) -> tuple[str, ...]:
        return tuple(self.own.learner.space.questions[column] for column in columns)
