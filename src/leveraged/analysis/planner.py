"""Carry out a strategy: choose its questions by the belief, and score them by the truth."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from leveraged.analysis import scoring
from leveraged.analysis.scoring import Figures
from leveraged.analysis.strategies.best_set import best_sets
from leveraged.analysis.strategies.best_tree import best_tree
from leveraged.analysis.strategies.greedy import greedy
from leveraged.analysis.strategies.search import Search
from leveraged.analysis.tree import Tree, TreeBuilder
from leveraged.analysis.trial import TooManyBranchesError, Trial
from leveraged.core.branches import Branches, Policy, in_turn
from leveraged.core.cases import Cases
from leveraged.core.errors import note
from leveraged.core.prices import PATIENCE, SAMPLING
from leveraged.core.protocols import Learner
from leveraged.core.tally import Tally
from leveraged.core.workers import Workers
from leveraged.kernels.jit import Ints, Mask

Found = TypeVar("Found")
_CHOOSING, _SCORING = 1, 2  # Streams of truths: an order is not scored on those that chose it.


class _Walk(NamedTuple):
    figures: Figures
    order: Ints
    """Of the first branch."""
    tree: Tree


@dataclass(frozen=True)
class Planner:
    own: Trial
    """As the learner expects it to go. This makes the plan that is reported."""
    trials: list[Trial]
    """These score it; a fold makes its own plan for that."""
    samples: int | None
    exact: bool

    def strategy(self, adaptive: bool, optimal: bool) -> Figures:
        """The fields of the plan, and what the learner has `expected` to remain."""
        if adaptive:
            return self._adaptive(optimal)
        return self._optimal_fixed() if optimal else self._greedy_fixed()

    def random_order(self, steps: int) -> Figures:
        """The figures when as many allowed questions come at random, whatever they cost."""
        return self._shuffled(self.trials, [self.own.goal.allowed] * len(self.trials), steps, 2.0)

    def _greedy_fixed(self) -> Figures:
        def choose(trial: Trial) -> _Walk:
            policy = greedy(trial.learner, trial.start(), False, trial.workers)
            return self._walk(trial, policy, _CHOOSING)

        own, order, _ = choose(self.own)
        fields = {"order": self._names(order), "expected": own["remaining"]}
        if "stderr" in own:
            fields["remark"] = f"The order was chosen on {own['samples']:,} sampled truths."
        elif self.trials[0] is self.own:
            return own | fields
        if route := None if self.samples else self.trials[0].order_books:
            books = route._order_books(order, self.own.goal.targets)
            spent = np.append(0, self.own.goal.costs[order].cumsum())
            return (
                scoring.exact_figures(books, "all branches", self.own) | fields | {"spent": spent}
            )
        same_length = {"steps": len(order), "until": 1.0}
        return fields | self._scored(
            in_turn(order),
            lambda fold: in_turn(choose(fold.aiming(**same_length)).order),
            len(order),
        )

    def _adaptive(self, optimal: bool) -> Figures:
        def choose(trial: Trial) -> Policy:
            if optimal:
                return self._search(trial, best_tree)[0]
            return greedy(trial.learner, trial.start(), True, trial.workers)

        policy = choose(self.own)
        own, _, tree = self._walk(self.own, policy, _CHOOSING, with_tree=True)
        fields = {"tree": tree, "expected": own["remaining"]}
        if "stderr" in own:
            fields["remark"] = "The tree holds only the branches that the sampled truths took."
        return (own if self.trials[0] is self.own else self._scored(policy, choose)) | fields

    def _optimal_fixed(self) -> Figures:
        (sets, left), goal = self._search(self.own, best_sets), self.own.goal
        steps = len(sets[0])

        def pool(trial: Trial) -> Mask:
            own = trial.learner is self.own.learner or not steps
            fold = trial.imagined().aiming(steps=steps, until=1.0)
            chosen = sets if own else self._search(fold, best_sets)[0]
            return np.isin(np.arange(len(goal.costs)), chosen[0])

        pools = scoring.each_trial(pool, self.trials)
        figures = self._shuffled(self.trials, pools, steps, np.inf if self.exact else PATIENCE / 2)
        if "stderr" in figures:
            figures["spent_stderr"] = np.zeros(steps + 1)
            figures["remark"] = "The set is optimal; the orders within it are sampled."
        ties = tuple(self._names(np.array(columns, int)) for columns in sets)
        spent = np.linspace(0, goal.costs[list(sets[0])].sum(), steps + 1)
        expected = np.linspace(self.own.start().entropy[0], left, steps + 1)  # Only its ends count.
        return figures | {"order": ties[0], "ties": ties, "spent": spent, "expected": expected}

    def _shuffled(
        self, trials: list[Trial], pools: list[Mask], steps: int, seconds: float
    ) -> Figures:
        """The figures when `steps` of each trial's pool come in random order."""
        if not steps:
            return self._scored(in_turn(np.zeros(0, int)), lambda fold: in_turn(np.zeros(0, int)))
        trials = [
            trial.aiming(allowed=pool, steps=min(steps, int(pool.sum())), budget=np.inf)
            for trial, pool in zip(trials, pools, strict=True)
        ]
        if isinstance(trials[0].truth, Cases):
            return scoring.rows_in_random_order(trials, steps, None, SAMPLING / 5)
        by_sets = not self.samples and not trials[0].order_matters
        if by_sets and (route := scoring.exact_route(trials[0])).seconds <= seconds:
            return scoring.exact_figures(route.compute(self.own.workers), route.name, trials[0])
        return scoring.sampled_orders(trials[0], self.samples, min(seconds, SAMPLING) / 2)

    def _scored(self, policy: Policy, refit: Callable[[Trial], Policy], steps: int = 0) -> Figures:
        """Under the truth. A fold's learner follows the policy that `refit` makes for it."""
        if not isinstance(self.trials[0].truth, Cases):
            return self._walk(self.trials[0], policy, _SCORING).figures
        if self.trials[0].learner is self.own.learner:
            return scoring.rows_by_policy(self.trials, lambda trial: policy, steps)
        return scoring.rows_by_policy(self.trials, lambda fold: refit(fold.imagined()), steps)

    def _search(
        self,
        trial: Trial,
        search: Callable[[Learner, Branches, Workers], Search[tuple[Found, float]]],
    ) -> tuple[Found, float]:
        """The optimum at the horizon, or at the first one that clears the wanted share."""
        goal = trial.goal
        for steps in range(1 if goal.until < 1 else goal.steps, goal.steps + 1):
            start = trial.aiming(steps=steps).start()
            found, left = search(trial.learner, start, trial.workers).result(self.exact)
            if left <= goal.floor(start.entropy[0]):
                break
        return found, left

    def _walk(self, trial: Trial, policy: Policy, stream: int, with_tree: bool = False) -> _Walk:
        """Follow every answer if that is affordable, and else those of sampled truths."""
        samples, seconds = self.samples, 2 * SAMPLING / len(self.trials)
        if not samples:
            with contextlib.suppress(TooManyBranchesError):
                return _followed(trial, policy, None, np.inf if self.exact else seconds, with_tree)
            each = trial.goal.steps * trial.seconds(100, True) / 100
            samples = scoring.affordable_samples(each, seconds)
            if trial is self.own or trial is self.trials[0]:
                note("Following every answer would take too long, so truths are sampled.")
        cases = trial.draw(samples, np.random.default_rng([trial.seed, stream]))
        return _followed(trial, policy, cases, np.inf, with_tree)

    def _names(self, columns: Ints) -> tuple[str, ...]:
        return tuple(self.own.crowd.space.questions[column] for column in columns)


def _followed(
    trial: Trial, policy: Policy, cases: Ints | None, patience: float, with_tree: bool
) -> _Walk:
    books, order, builder = [], [], TreeBuilder()
    for branches in trial.follow(trial.start(cases), policy, patience):
        books.append(branches.mean_books if cases is None else branches.books)
        order.append(branches.column[0])
        if with_tree:
            builder.add(branches)
    if cases is None:
        figures = scoring.exact_figures(np.stack(books, axis=1), "all branches", trial)
    else:
        tally = Tally(trial.truth is not None)
        tally.add(np.stack(books, axis=1))
        figures = tally.figures() | {"method": "sampled truths"}
        figures["notes"] = trial.one_truth_notes(cases)
    return _Walk(figures, np.array(order[1:], int), builder.tree)
