"""Which questions to ask: greedy or optimal, fixed or adaptive."""

import os
from collections.abc import Mapping
from typing import Any

from leveraged.analysis.planning.repeating import repeating_plan
from leveraged.analysis.planning.request import Request, make_plan
from leveraged.analysis.planning.result import Plan
from leveraged.analysis.planning.strategies import Strategy
from leveraged.core.goal import Names
from leveraged.core.protocols import Learner, Prior
from leveraged.evaluation.constraints import Constraints
from leveraged.evaluation.evaluator import Sampling
from leveraged.parallel.workers import ExecutorLike, Progress, Workers
from leveraged.scores.score import ScoreKey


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
    sum: bool = False,
    cutoffs: Mapping[Any, float] | None = None,
    until_sure: float | None = None,
    per_score: int | None = None,
    by: str | None = None,
    known: Names = (),
    rotate: int | None = None,
    include: Names = (),
    random: int | None = None,
    repeat: bool = False,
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
        sum: The scores are the sums of their questions, and not the means.
        cutoffs: By score, the least that counts as above. Questions are chosen for that decision.
        until_sure: Stop once it is this sure on which side of each cut-off a case lies. A fixed
            plan stops once it is so on average.
        per_score: Ask at least so many questions from each score.
        by: A column of the table. Each score then gets its error and its bias in each group.
        known: Questions whose answers are at hand for each case, such as age. They come first, and
            count toward neither `k` nor the budget.
        rotate: How many of the `k` questions to draw anew for each case. With those, `estimate`
            needs no trust in the model.
        include: Questions that are always asked, first.
        random: How many of the questions to draw at random. `predict` uses those to correct cases
            that are unlike the sample.
        repeat: Under noise, let a question be asked again, so that `k` may pass their number. The
            plan then predicts a fresh response to each.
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
    constraints = Constraints.among(locals())
    request = Request.of(
        prior, k, constraints, Sampling(samples, exact, seed), truth, predict, price
    )._replace(by=by)
    with Workers(jobs, progress, executor) as workers:
        if repeat:
            return repeating_plan(request, Strategy(adaptive, optimal), workers, ties, compare)
        return make_plan(request, Strategy(adaptive, optimal), workers, ties, compare).plan
