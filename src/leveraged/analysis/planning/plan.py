"""Which questions to ask: greedy or optimal, fixed or adaptive."""

import dataclasses
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from leveraged.analysis.planning.planner import Choice, Planner, Strategy
from leveraged.analysis.planning.search import TooLargeError
from leveraged.analysis.planning.tree import Tree, children, name_leaves
from leveraged.base.arrays import Floats
from leveraged.base.errors import InputError, listing, note, unknown
from leveraged.base.words import count
from leveraged.core.goal import Constraints, Goal, Names
from leveraged.core.ledger import COLUMNS, Ledger, zero_error_notes
from leveraged.core.protocols import Learner, Prior
from leveraged.core.ranges import answer_meant
from leveraged.core.table_info import response_rates, table_info, with_questions
from leveraged.parallel.workers import ExecutorLike, Progress, Workers
from leveraged.scoring.evaluation import Evaluation, Sampling
from leveraged.scoring.figures import Figures, with_notes
from leveraged.scoring.setup import Given, belief_of, evaluations_of, explanations, goal_of
from leveraged.scoring.truths import OwnPrior

if TYPE_CHECKING:
    import pandas as pd

_SPARSE = 0.8  # A question that fewer rows answer gets a warning in an optimal plan.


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
    texts: dict[str, str] = field(default_factory=dict)
    """The full wording of the questions asked, where their table gives more than a name."""
    scales: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """The answers to the questions asked from low to high, where they have an order."""

    @property
    def strategy(self) -> str:
        """Such as "greedy fixed"."""
        return Strategy(self.adaptive, self.optimal).name

    def next_question(self, answers: Mapping[Any, object]) -> str | None:
        """What to ask after these answers; None once the plan is done."""
        heard = {str(question): str(answer) for question, answer in answers.items()}
        if self.tree is None:
            return next((question for question in self.order or () if question not in heard), None)
        node = 0
        below = children(self.tree)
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
    executor: ExecutorLike = None,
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
    sampling = Sampling(samples, exact, seed)
    if ties and (adaptive or not optimal):
        raise InputError("Ties are listed for the optimal set. Give --optimal without --adaptive.")
    constraints = Constraints(
        given=given, exclude=exclude, targets=targets, costs=costs, budget=budget, until=until
    )
    prior = with_questions(prior, constraints.questions())
    request = Request(prior, k, constraints, sampling, truth, predict, price)
    with Workers(jobs, progress, executor) as workers:
        return make_plan(request, Strategy(adaptive, optimal), workers, ties, compare)


class Request(NamedTuple):
    """The arguments of `plan` that every strategy shares."""

    prior: Learner
    k: int | None
    constraints: Constraints
    sampling: Sampling
    truth: Prior | None
    predict: str = "unasked"
    price: str = "surprisal"


def make_plan(
    request: Request,
    strategy: Strategy,
    workers: Workers,
    ties: bool = False,
    compare: bool = False,
) -> Plan:
    """As `plan` describes it."""
    prior = request.prior
    given, goal = goal_of(prior, request.k, request.constraints, request.predict, request.price)
    if not hasattr(prior, "sample"):
        raise InputError(
            "A plan needs a prior, which has sample(). Use measure for other learners."
        )
    planner = _planner(request, given, goal, workers)
    choice = planner.choose(strategy)
    others = {"random order": planner.random_order(choice.figures.steps)}
    if compare:
        others |= _other_strategies(planner, strategy)
    if choice.tree is not None:
        name_leaves(choice.tree, planner.own.learner)

    questions = prior.space.questions
    targets = None
    if request.constraints.targets is not None:
        targets = tuple(itertools.compress(questions, goal.targets))
    asked = choice.tree["question"] if choice.tree else choice.order or ()
    columns = {name: table_info(prior).column(name) for name in asked if name is not None}
    result = choice.figures.as_result(
        Plan,
        questions,
        adaptive=strategy.adaptive,
        optimal=strategy.optimal,
        spent=choice.figures.spent,
        spent_stderr=choice.figures.spent_stderr,
        order=choice.order,
        tree=choice.tree,
        ties=choice.ties if ties else None,
        given={questions[at]: prior.space.answers[at][row] for at, row in given.items()},
        costs={
            q: cost for q, cost in zip(questions, goal.costs.tolist(), strict=True) if cost != 1
        },
        targets=targets,
        texts={name: info.text for name, info in columns.items() if info.text},
        scales={name: info.order for name, info in columns.items() if info.order},
        alternatives={
            name: figures.as_result(Ledger, questions) for name, figures in others.items()
        },
    )
    return with_notes(result, _notes(result, request, planner, choice))


def _planner(request: Request, given: Given, goal: Goal, workers: Workers) -> Planner:
    seed = request.sampling.seed
    scorers = evaluations_of(request.prior, request.truth, given, goal, seed, workers)
    scorers[0].refuse_exact(request.sampling.exact)
    if request.sampling.exact:
        scorers = [dataclasses.replace(scorer, exact=True) for scorer in scorers]
    own = scorers[0].imagined()
    if request.truth is None and not scorers[0].truth.is_own:  # Each fold lacks some of the rows.
        belief = belief_of(request.prior, given, workers)
        own = Evaluation(belief, OwnPrior(belief), goal, seed, workers)
    return Planner(own, scorers, request.sampling)


def _other_strategies(planner: Planner, own: Strategy) -> dict[str, Figures]:
    others = {}
    for strategy in itertools.starmap(Strategy, itertools.product([False, True], repeat=2)):
        if strategy != own:
            try:
                others[strategy.name] = planner.choose(strategy).figures
            except TooLargeError as refusal:
                note(f"The {strategy.name} plan is left out. {refusal}")
    return others


def _notes(result: Plan, request: Request, planner: Planner, choice: Choice) -> list[str]:
    own = planner.own
    notes = zero_error_notes(result)
    for name, ledger in result.alternatives.items():
        notes += zero_error_notes(ledger, name)
    notes += explanations(request.prior, planner.scorers[0].truth, choice.figures)
    if (model := table_info(own.learner).model) and model not in notes:
        notes.append(model)
    if own.shortlist and not result.optimal:
        notes.append(
            f"At each step all questions were screened by an estimate, and the best "
            f"{own.shortlist} were then compared exactly."
        )
    notes += [*choice.remarks, *choice.figures.notes]
    notes += _why_stopped(choice.expected, own.goal, request.k)
    asked = set(result.tree["question"] if result.tree else result.order or ())
    if asked.intersection(result.targets or ()):
        notes.append("The plan asks a target itself. To predict one unasked, also --exclude it.")
    rates = zip(result.questions, response_rates(own.learner), strict=True)
    sparse = [name for name, rate in rates if name in asked and rate < _SPARSE]
    if result.optimal and sparse:
        notes.append(
            f"Over {1 - _SPARSE:.0%} of the rows leave {listing(sparse)} blank. Only a greedy plan "
            "allows for that: try one, or --exclude."
        )
    return notes


def _why_stopped(remaining: Floats, goal: Goal, k: int | None) -> list[str]:
    """A sentence, if the plan is shorter than asked for or falls short of its share."""
    steps = len(remaining) - 1
    start = remaining[0]
    left = remaining[-1]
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
