"""Which questions to ask: greedy or optimal, fixed or adaptive."""

import dataclasses
import itertools
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from leveraged.analysis.planning.notes import plan_notes
from leveraged.analysis.planning.planner import Choice, Planner, Strategy
from leveraged.analysis.planning.result import Alternative, Plan
from leveraged.analysis.planning.scored import scored_at_random, scored_choice
from leveraged.analysis.planning.search import TooLargeError
from leveraged.analysis.planning.tree import name_leaves
from leveraged.base.errors import InputError, note
from leveraged.core.goal import Constraints, Goal, Names
from leveraged.core.protocols import Learner, Prior
from leveraged.core.scores import ScoreKey
from leveraged.core.table_info import table_info, with_questions
from leveraged.parallel.workers import ExecutorLike, Progress, Workers
from leveraged.scores.key_files import with_key_file
from leveraged.scoring.evaluation import Sampling
from leveraged.scoring.figures import with_notes
from leveraged.scoring.score_errors import Scored, ScorePairs
from leveraged.scoring.setup import (
    Given,
    evaluations_of,
    goal_of,
    own_evaluation,
)
from leveraged.scoring.start_errors import start_error

# A fit may forecast smaller errors than are measured. So an order is first chosen for this share of
# the error that is wanted, and is then cut.
_ERROR_MARGIN = 0.7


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
    aim: str = "all",
    scores: ScoreKey = None,
    score_key: str | os.PathLike[str] | None = None,
    until_error: float | None = None,
    include: Names = (),
    random: int | None = None,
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
    """Choose the questions that tell most.

    Args:
        prior: What `load` returns, or a class of your own.
        k: The most questions to ask. By default, all.
        adaptive: Let each question depend on the answers so far. The plan is then a tree.
        optimal: Look all `k` questions ahead, in place of taking the best next one.
        truth: Where the answers come from: another prior, or a table from `load`. By default they
            come from the prior itself, or for a sample from its held-out rows. The plan is always
            made by the prior.
        given: Answers that are already known, by question.
        exclude: Questions that cannot be asked. They are still predicted.
        targets: The questions to predict. By default, all. Beside `scores`, they count in the
            choice as one more score.
        costs: The cost of each question that does not cost 1.
        budget: The most that any path may spend.
        until: Stop once this share of the uncertainty is cleared.
        aim: "all" leaves the least uncertainty, and is the default. "rest" counts a question only
            for what it tells about the others.
        scores: Choose for these scores, as in `{"mood": ["happy", "-sad"]}`. Each is the mean of
            its questions; `-` reverses one, and `*` matches any text. A dict in place of
            the list gives each question its weight.
        score_key: A file that lists scores.
        until_error: Stop once the mean absolute error of every score is at most this.
        include: Questions that are always asked, first.
        random: How many of the questions to draw at random. `predict` uses those to correct cases
            that are unlike the sample.
        ties: List every optimal set.
        compare: Add the other three strategies to the plan's `alternatives`.
        samples: Take this many samples, even if exact figures are cheap.
        exact: Never sample, even if exact figures are slow.
        predict: Under noise, "unasked" counts the questions not yet asked, and "fresh" a new
            response to every question.
        price: Under noise, an answer costs its "surprisal", or the "movement" of the belief.
        seed: Of all random draws.
        jobs: The number of threads. By default, all cores. The result does not depend on it.
        executor: Where the work runs, if not on threads: an executor of `concurrent.futures`, a
            Dask client, or the address of a Dask scheduler.
        progress: Is called with the share of the work that is done.

    Returns:
        The order or the tree, with its figures and those of random questions.

    Raises:
        InputError: If a question is unknown, none is left to ask, the arguments do not go together,
            or an optimal search would take too long.

    Examples:
        >>> import leveraged as lv
        >>> lv.plan(lv.load("guide"), 2).order
        ('11', '10')
    """
    sampling = Sampling(samples, exact, seed)
    if ties and (adaptive or not optimal):
        raise InputError("Ties are listed for the optimal set. Give --optimal without --adaptive.")
    constraints = Constraints(
        given=given,
        exclude=exclude,
        targets=targets,
        costs=costs,
        budget=budget,
        until=until,
        aim=aim,
        scores=with_key_file(scores, score_key),
        until_error=until_error,
        include=include,
        random=random,
    )
    prior = with_questions(prior, constraints.questions())
    request = Request(prior, k, constraints, sampling, truth, predict, price)
    with Workers(jobs, progress, executor) as workers:
        return make_plan(request, Strategy(adaptive, optimal), workers, ties, compare).plan


class Request(NamedTuple):
    """The arguments of `plan` that every strategy shares."""

    prior: Learner
    k: int | None
    constraints: Constraints
    sampling: Sampling
    truth: Prior | None
    predict: str = "unasked"
    price: str = "surprisal"


class Planned(NamedTuple):
    plan: Plan
    pairs: dict[str, ScorePairs]
    """By score: each row's true score, and its estimate after the last question."""


def make_plan(
    request: Request,
    strategy: Strategy,
    workers: Workers,
    ties: bool = False,
    compare: bool = False,
) -> Planned:
    """As `plan` describes it."""
    prior = request.prior
    settings = request.predict, request.price, request.sampling.seed
    given, goal = goal_of(prior, request.k, request.constraints, *settings)
    if not hasattr(prior, "sample"):
        raise InputError(
            "A plan needs a prior, which has sample(). Use measure for other learners."
        )
    planner = _planner(request, given, goal, workers)
    checks_error = goal.until_error is not None and planner.scorers[0].truth.rows is not None
    if checks_error and strategy == Strategy(adaptive=False, optimal=False):
        choice = _just_long_enough(planner, strategy)
    else:
        choice = planner.choose(strategy)
    scored, remarks = _scored(planner, choice)
    alternatives = {"random order": _random_order(planner, choice.figures.steps)}
    if compare:
        alternatives |= _other_strategies(planner, strategy)
    if choice.tree is not None:
        name_leaves(choice.tree, planner.own.learner)

    space = prior.space
    questions = space.questions
    targets = None
    if request.constraints.targets is not None:
        targets = tuple(itertools.compress(questions, goal.targets))
    asked = choice.tree["question"] if choice.tree else choice.order or ()
    columns = {name: table_info(prior).column(name) for name in asked if name is not None}
    accuracy = choice.figures.accuracy
    assert accuracy is not None
    result = choice.figures.as_result(
        Plan,
        questions,
        start_error=start_error(planner.scorers, choice.figures),
        adaptive=strategy.adaptive,
        optimal=strategy.optimal,
        spent=choice.figures.spent,
        spent_stderr=choice.figures.spent_stderr,
        order=choice.order,
        tree=choice.tree,
        ties=choice.ties if ties else None,
        given={questions[at]: space.answers[at][row] for at, row in given.items()},
        costs={
            q: cost for q, cost in zip(questions, goal.costs.tolist(), strict=True) if cost != 1
        },
        targets=targets,
        texts={name: info.text for name, info in columns.items() if info.text},
        scales={name: info.order for name, info in columns.items() if info.order},
        alternatives=alternatives,
        accuracy=accuracy.right,
        accuracy_stderr=accuracy.right_stderr,
        commonest=accuracy.commonest,
        commonest_stderr=accuracy.commonest_stderr,
        aim="scores" if goal.scores else request.constraints.aim or "all",
        scores=scored.errors,
        score_key={score.name: score.key(space) for score in goal.scores},
        score_weights={
            score.name: tuple(score.weights.tolist())
            for score in goal.scores
            if (score.weights != 1).any()
        },
        include=tuple(questions[column] for column in goal.included),
        random=tuple(questions[column] for column in goal.drawn),
    )
    notes = [*plan_notes(result, prior, request.k, planner, choice), *remarks]
    return Planned(with_notes(result, notes), scored.pairs)


def _planner(request: Request, given: Given, goal: Goal, workers: Workers) -> Planner:
    seed = request.sampling.seed
    scorers = evaluations_of(request.prior, request.truth, given, goal, seed, workers)
    scorers[0].refuse_exact(request.sampling.exact)
    if request.sampling.exact:
        scorers = [dataclasses.replace(scorer, exact=True) for scorer in scorers]
    own = scorers[0].imagined()
    if request.truth is None and not scorers[0].truth.is_own:  # Each fold lacks some of the rows.
        own = own_evaluation(request.prior, given, goal, seed, workers)
    return Planner(own, scorers, request.sampling)


def _just_long_enough(planner: Planner, strategy: Strategy) -> Choice:
    """The shortest order whose errors, measured on the held-out rows, are within the goal's."""
    goal = planner.own.goal
    assert goal.until_error is not None
    longer = planner.with_goal(until_error=_ERROR_MARGIN * goal.until_error)
    choice = longer.choose(strategy)
    errors = [figures["error"] for figures in _scored(longer, choice)[0].errors.values()]
    enough = np.flatnonzero(np.max(errors, axis=0) <= goal.until_error)
    if not len(enough):
        return choice
    return planner.cut(choice, max(int(enough[0]), len(goal.opening)))


def _scored(planner: Planner, choice: Choice) -> tuple[Scored, list[str]]:
    return scored_choice(planner, choice) if planner.own.goal.scores else (Scored({}, None, {}), [])


def _random_order(planner: Planner, steps: int) -> Alternative:
    errors = scored_at_random(planner, steps).errors if planner.own.goal.scores else {}
    questions = planner.own.learner.space.questions
    return planner.random_order(steps).as_result(Alternative, questions, scores=errors)


def _other_strategies(planner: Planner, own: Strategy) -> dict[str, Alternative]:
    others = {}
    questions = planner.own.learner.space.questions
    for strategy in itertools.starmap(Strategy, itertools.product([False, True], repeat=2)):
        if strategy != own:
            try:
                choice = planner.choose(strategy)
            except TooLargeError as refusal:
                note(f"The {strategy.name} plan is left out. {refusal}")
                continue
            errors = _scored(planner, choice)[0].errors
            others[strategy.name] = choice.figures.as_result(Alternative, questions, scores=errors)
    return others
