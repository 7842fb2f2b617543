"""The part of a goal that says what questions are chosen for, and which are not chosen at all."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from leveraged.base.errors import InputError, listing, one_of, real_number, whole_number
from leveraged.core.goal import TIE, Constraints, Goal
from leveraged.core.protocols import Learner
from leveraged.core.scores import scores_of
from leveraged.core.space import Space
from leveraged.core.table_info import table_info

AIMS = ("all", "rest")
_STREAM = 5  # Of random numbers, apart from those that draw truths.


def with_aim(goal: Goal, learner: Learner, constraints: Constraints) -> Goal:
    """The goal with the aim and the scores of these constraints."""
    aim = one_of("aim", "all" if constraints.aim is None else constraints.aim, AIMS)
    scores = scores_of(constraints.scores, learner.space, table_info(learner))
    if scores and aim == "rest":
        raise InputError("Questions are chosen for the scores or for the rest. Drop --aim rest.")
    if scores and goal.fresh:
        raise InputError(
            "A score is of the answers given, not of fresh ones. Drop --predict fresh."
        )
    until_error = constraints.until_error
    if until_error is not None:
        until_error = real_number("until_error", until_error, 0)
        if not scores:
            raise InputError("--until-error is the error of a score. Give one with --score.")
    return dataclasses.replace(
        goal,
        for_the_rest=aim == "rest",
        scores=scores,
        for_targets_too=bool(scores) and constraints.targets is not None,
        until_error=until_error,
    )


def with_opening(goal: Goal, space: Space, constraints: Constraints, seed: int) -> Goal:
    """The goal with its included and its random questions."""
    names = constraints.include
    listed = names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    included = tuple(dict.fromkeys(space.index(name) for name in listed))
    if barred := [space.questions[column] for column in included if not goal.allowed[column]]:
        raise InputError(
            f"{listing(barred)} cannot be both included and excluded or given. Keep one."
        )
    pool = goal.allowed.copy()
    pool[list(included)] = False
    if goal.scores:
        pool &= np.isin(np.arange(len(pool)), np.concatenate([s.columns for s in goal.scores]))
    wanted = whole_number("random", constraints.random or 0, 0, int(pool.sum()))
    rng = np.random.default_rng([seed, _STREAM])
    drawn = tuple(sorted(rng.choice(np.flatnonzero(pool), wanted, replace=False).tolist()))
    opening = [*included, *drawn]
    if goal.costs[opening].sum() > goal.budget * (1 + TIE):
        raise InputError(
            f"The included and random questions cost {goal.costs[opening].sum():g}, and the budget "
            f"is {goal.budget:g}. Raise the budget."
        )
    if len(opening) > goal.steps:
        raise InputError(
            f"{len(opening):,} questions are included or random, and only {goal.steps:,} may be "
            "asked. Raise -k."
        )
    return dataclasses.replace(goal, included=included, drawn=drawn)
