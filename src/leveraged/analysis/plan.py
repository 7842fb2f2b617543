"""Which questions to ask: greedy or optimal, fixed or adaptive."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from leveraged.analysis.planner import Planner
from leveraged.analysis.strategies.search import TooLargeError
from leveraged.analysis.tree import Tree, children, name_leaves
from leveraged.analysis.trial import Trial, check_sampling, refuse_exact
from leveraged.analysis.truths import belief_of, explanations, goal_of, trials
from leveraged.core.bins import answer_meant
from leveraged.core.errors import InputError, listing, note, unknown
from leveraged.core.goal import Goal, Names
from leveraged.core.ledger import COLUMNS, Ledger, ledger_fields, zero_error_notes
from leveraged.core.protocols import HasRows, Learner, Prior, response_rates
from leveraged.core.words import count
from leveraged.core.workers import Elsewhere, Progress, Workers
from leveraged.kernels.jit import Floats
from leveraged.routes.class_crowd import MOST_TARGETS, ClassCrowd

if TYPE_CHECKING:
    import pandas as pd

_SPARSE = 0.8


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan(Ledger):
    """The ledger of a strategy, with its order or its tree. It ends where the asking ends."""

    _COLUMNS = (*COLUMNS, "spent")

    adaptive: bool
    optimal: bool
    spent: Floats
    """The expected cost of the questions asked."""
    spent_stderr: Floats | None = None
    order: tuple[str, ...] | None = None
    """Of a fixed plan. An optimal one is a set, whose ledger is the mean over its orders."""
    tree: Tree | None = None
    """Of an adaptive plan."""
    ties: tuple[tuple[str, ...], ...] | None = None
    """On request: every optimal set."""
    given: dict[str, str] = field(default_factory=dict)
    costs: dict[str, float] = field(default_factory=dict)
    """Those other than 1."""
    targets: tuple[str, ...] | None = None
    alternatives: dict[str, Ledger] = field(default_factory=dict)
    """The ledgers of "random order" and, on request, of the other strategies."""

    @property
    def strategy(self) -> str:
        """Such as "greedy fixed"."""
        return _strategy(self.adaptive, self.optimal)

    def next_question(self, answers: Mapping[Any, object]) -> str | None:
        """What to ask after these answers; None once the plan is done."""
        heard = {str(question): str(answer) for question, answer in answers.items()}
        if self.tree is None:
            return next((question for question in self.order or () if question not in heard), None)
        node, below = 0, children(self.tree)
        while (question := self.tree["question"][node]) in heard and question is not None:
            branches = {str(self.tree["answer"][child]): child for child in below[node]}
            answer = answer_meant(heard[question], list(branches))
            if answer not in branches:
                raise unknown("answer", answer, branches, f" to {question!r} in this plan")
            node = branches[answer]
        return question

    def to_frame(self) -> "pd.DataFrame":
        """One row for each count of questions asked, with the question if the order is fixed."""
        frame = super().to_frame()
        if self.spent_stderr is not None:
            frame["spent_stderr"] = self.spent_stderr
        if self.order is not None:
            frame.insert(0, "question", ["", *self.order])
        return frame


def plan(
    prior: Learner,
    k: int | None = None,
    *,
    adaptive: bool = False,
    optimal: bool = False,
    truth: Prior | None = None,
    given: Mapping[Any, object] | None = None,
    exclude: Names = (),
    targets: Names | None = None,
    costs: Mapping[Any, float] | None = None,
    budget: float | None = None,
    until: float | None = None,
    ties: bool = False,
    compare: bool = False,
    samples: int | None = None,
    exact: bool = False,
    predict: str = "unasked",
    price: str = "surprisal",
    seed: int = 0,
    jobs: int | None = None,
    executor: Elsewhere = None,
    progress: Progress | None = None,
) -> Plan:
    """Up to `k` questions that leave the least expected table entropy.

    An `adaptive` plan reacts to the answers; an `optimal` one looks all `k` questions ahead.
    `given` holds answers already known, `exclude` questions that cannot be asked, and `targets`
    those to predict (by default all). Each question costs 1 unless `costs` says otherwise, and no
    path spends more than `budget`. Asking stops once the share `until` is cleared.
    `ties` lists every optimal set; `compare` adds the other strategies to `alternatives`.
    The plan is made by the prior and scored by `truth`; that and the rest are as in `curve`.
    """
    check_sampling(samples, exact, seed)
    if ties and (adaptive or not optimal):
        raise InputError("Ties are listed for the optimal set. Give --optimal without --adaptive.")
    terms: dict[str, Any] = {"costs": costs, "budget": budget, "until": until}
    terms |= {"exclude": exclude, "targets": targets, "predict": predict, "price": price}
    heard, goal = goal_of(prior, k, given or {}, **terms)
    if not hasattr(prior, "sample"):
        raise InputError(
            "A plan needs a prior, which has sample(). Use measure for other learners."
        )
    space = prior.space
    known = {space.questions[column]: space.answers[column][row] for column, row in heard.items()}

    with Workers(jobs, progress, executor) as workers:
        scorers = trials(prior, truth, heard, goal, seed, workers)
        refuse_exact(scorers[0], exact)
        own = scorers[0].imagined()
        if truth is None and isinstance(prior, HasRows):
            own = Trial(belief_of(prior, heard, workers), goal, seed, workers)
        planner = Planner(own, scorers, samples, exact)
        fields = planner.strategy(adaptive, optimal)
        others = {"random order": planner.random_order(len(fields["received"]) - 1)}
        for other in np.ndindex(2, 2) if compare else ():
            if other != (adaptive, optimal):
                try:
                    others[_strategy(*other)] = planner.strategy(*map(bool, other))
                except TooLargeError as refusal:
                    note(f"The {_strategy(*other)} plan is left out. {refusal}")

    notes = explanations(prior, truth, fields["received"], fields["loss"])
    if goal.targets.sum() >= MOST_TARGETS and isinstance(own.crowd, ClassCrowd):
        notes.append(f"Questions were chosen on at most {MOST_TARGETS:,} evenly spread targets.")
    if "remark" in fields:
        notes.append(fields.pop("remark"))
    notes += [*fields.get("notes", ()), *_why_stopped(fields.pop("expected"), goal, k)]
    asked = set(fields["tree"]["question"] if adaptive else fields["order"])
    if targets is not None and asked & {space.questions[q] for q in np.flatnonzero(goal.targets)}:
        notes.append("The plan asks a target itself. To predict one unasked, also --exclude it.")
    rates = zip(space.questions, response_rates(own.learner), strict=True)
    if optimal and (sparse := [name for name, rate in rates if name in asked and rate < _SPARSE]):
        notes.append(
            f"Over {1 - _SPARSE:.0%} of the rows leave {listing(sparse)} blank. Only a greedy plan "
            "allows for that: try one, or --exclude."
        )
    alternatives = {
        name: Ledger(questions=space.questions, **ledger_fields(figures))
        for name, figures in others.items()
    }
    doubts = zero_error_notes(Ledger(questions=space.questions, **ledger_fields(fields)))
    for name, ledger in alternatives.items():
        doubts += zero_error_notes(ledger, name)
    fields["notes"] = (*doubts, *notes)
    fields.pop("increments_stderr", None)
    if adaptive:
        name_leaves(fields["tree"], own.learner)
    if not ties:
        fields.pop("ties", None)
    return Plan(
        questions=space.questions,
        adaptive=adaptive,
        optimal=optimal,
        given=known,
        costs={q: c for q, c in zip(space.questions, goal.costs.tolist(), strict=True) if c != 1},
        targets=None
        if targets is None
        else tuple(np.array(space.questions)[goal.targets].tolist()),
        alternatives=alternatives,
        **fields,
    )


def _strategy(adaptive: int, optimal: int) -> str:
    return f"{'optimal' if optimal else 'greedy'} {'adaptive' if adaptive else 'fixed'}"


def _why_stopped(remaining: Floats, goal: Goal, k: int | None) -> list[str]:
    """A sentence, if the plan is shorter than asked for or falls short of its share."""
    steps, start, left = len(remaining) - 1, remaining[0], remaining[-1]
    reached = left <= goal.floor(start)
    stop = f"The plan stops after {count(steps, 'question')}"
    if goal.until < 1:
        if reached:
            return [f"{stop}: by the prior's own forecast, {goal.until:.0%} is cleared."]
        return [f"{stop} with {1 - left / start:.0%} cleared, short of {goal.until:.0%}."]
    if steps == k or (k is None and steps == len(goal.allowed)):
        return []
    if reached:
        return [f"{stop}: nothing informative is left, as no uncertainty remains."]
    if steps == goal.allowed.sum():
        return [f"{stop}: no other may be asked."]
    if goal.budget < math.inf:
        return [f"{stop}: the budget allows no further question that would tell more."]
    return [f"{stop}: no single question tells any more."]
