"""Starting an interview, or taking one up again."""

import dataclasses
import os
from pathlib import Path
from typing import Any

from leveraged.analysis.interviewing.interviewer import Interviewer
from leveraged.analysis.interviewing.saved import resumed
from leveraged.analysis.interviewing.state import Interview, first_state
from leveraged.analysis.interviewing.unbiased import unbiased_start
from leveraged.analysis.planning.planner import Planner
from leveraged.analysis.planning.result import Plan
from leveraged.analysis.planning.terms import terms_of, with_order
from leveraged.analysis.prediction.new_cases import plan_of
from leveraged.base.errors import InputError, whole_number
from leveraged.base.signatures import also_takes
from leveraged.core.belief import space_of
from leveraged.core.protocols import Learner
from leveraged.evaluation.constraints import Constraints, task_of
from leveraged.evaluation.evaluator import Sampling
from leveraged.evaluation.setup import own_evaluation
from leveraged.parallel.workers import ExecutorLike, Progress, Workers
from leveraged.priors.origin import with_questions

_CHOOSING_SEED = 0  # Cases differ in their seeds, and must still share their fixed questions.


@also_takes(Constraints.names())
def interview(
    prior: Learner,
    k: int | None = None,
    *,
    plan: Plan | str | os.PathLike[str] | None = None,
    resume: str | os.PathLike[str] | None = None,
    unbiased: bool = False,
    seed: int = 0,
    jobs: int | None = None,
    executor: ExecutorLike = None,
    progress: Progress | None = None,
    **constraints: Any,
) -> Interview:
    """Start to ask one case, choosing each question by the answers so far.

    `plan` with `adaptive=True` and the same arguments measures how well that does.

    Args:
        prior: What `load` returns, or a class of your own.
        k: The most answers to collect. By default, as many as tell anything.
        plan: A plan to carry out, or its file. It brings `k` and all constraints. A fixed one is
            asked in its order, and an optimal tree is followed for as long as it has a branch.
        resume: The file of an interview that was stored by `save`, to go on with. It brings them
            too.
        unbiased: Draw each question at random, with known chances. The scores and their intervals
            then rest on chance alone, and hold for a case that is unlike all of the sample.
        seed: Of all random draws. If questions rotate, give each case its own.
        jobs: The number of threads that fit a table. By default, all cores.
        executor: Where a table is fitted, if not on those threads.
        progress: Is called with the share of that work that is done.
        given, exclude, targets, costs, budget, until, aim, include, random: As in `plan`.
        scores, score_key, sum, cutoffs, per_score, known: The same.
        rotate: The same. The other questions are then those of the fixed plan.
        until_sure: Stop once it is this sure on which side of each cut-off this case lies.
        until_error: Stop once every score of this case is expected to be so close.
        **constraints: Those from `given` on.

    Returns:
        The state before the first answer, or the one that was stored.

    Raises:
        InputError: If a question is unknown, none is left to ask, or the arguments do not go
            together.

    Examples:
        >>> import leveraged as lv
        >>> start = lv.interview(lv.load("guide"), 2)
        >>> start.question, start.answer("11", 0).question
        ('11', '10')
    """
    space_of(prior)
    limits = Constraints(**constraints)
    has_limits = k is not None or unbiased or not limits.is_empty
    if has_limits + (plan is not None) + (resume is not None) > 1:
        raise InputError(
            "A plan, and a stored interview, each bring their own length, scores and way of "
            "asking. Give one of --plan, --resume, and such arguments as -k or --unbiased."
        )
    whole_number("seed", seed, 0)
    with Workers(jobs, progress, executor) as workers:
        if resume is not None:
            return resumed(prior, Path(resume), workers)
        if (followed := plan_of(plan)) is not None:
            return first_state(Interviewer.following(prior, followed, seed, workers))
        prior = with_questions(prior, limits.questions())
        task = task_of(prior, k, limits, seed)
        terms = terms_of(prior.space, task, limits)
        if terms.rotate and not unbiased:
            sampling = Sampling(seed=_CHOOSING_SEED)
            order = Planner(own_evaluation(prior, task, sampling, workers), sampling).greedy_order()
            assert order.order is not None
            terms = with_order(terms, prior.space, task, order.order)
        if not unbiased:
            return first_state(Interviewer.of(prior, terms, seed, workers))
        # Columns that are copies in the sample may differ in this case, so all can be asked.
        terms = dataclasses.replace(
            terms, k=min((k or len(prior.space)) + len(terms.known), len(prior.space))
        )
        return unbiased_start(Interviewer.of(prior, terms, seed, workers))
