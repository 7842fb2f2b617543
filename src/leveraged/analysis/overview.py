"""All that the report page tells of one prior."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from leveraged.analysis.curve import curve
from leveraged.analysis.expected import Curve
from leveraged.analysis.forecast import Forecast, forecast_among
from leveraged.analysis.plan import Plan, plan
from leveraged.analysis.trial import Trial
from leveraged.analysis.truths import belief_of, goal_of
from leveraged.analysis.walkthrough import Stop, walkthrough
from leveraged.core.belief import space_of
from leveraged.core.crowd import Learners
from leveraged.core.goal import Goal
from leveraged.core.prices import SAMPLING
from leveraged.core.protocols import HasLabels, Learner, Prior
from leveraged.core.workers import Workers
from leveraged.kernels.jit import Ints

_PLANNED = 5
_MAPPED = 600
_KEY_ROWS, _KEY_DEPTH = 2000, 20  # So small a catalog is followed until its rows are told apart.


class Overview(NamedTuple):
    curve: Curve
    fixed: Plan
    adaptive: Plan
    belief: Learner
    """Before any answer."""
    excluded: list[str]
    mapped: Ints
    """The columns in `links`: all, or the planned ones and an even spread of the others."""
    links: Forecast
    stops: list[Stop]


def overview(
    prior: Prior, k: int | None, limits: dict[str, Any], method: dict[str, Any]
) -> Overview:
    """`limits` are the arguments of `plan` that say what may be asked; `curve` shares `method`."""
    limits = {name: list(v) if isinstance(v, Iterator) else v for name, v in limits.items()}
    questions, depth = len(space_of(prior)), k
    if k is None and limits["budget"] is None and limits["until"] is None:
        is_key = isinstance(prior, HasLabels) and len(prior.labels) <= _KEY_ROWS
        k = min(_PLANNED, (questions + 1) // 2)  # That all questions clear all is no finding.
        depth = min(_KEY_DEPTH if is_key else _PLANNED, questions)
    fixed, adaptive = (plan(prior, k, adaptive=way, **limits, **method) for way in (False, True))
    whole = curve(prior, **method)
    given, goal = goal_of(prior, depth, **limits | {"given": limits["given"] or {}})
    with Workers(method["jobs"], method["progress"]) as workers:
        belief = belief_of(prior, {}, workers)
        stops = walkthrough(Trial(belief_of(belief, given, workers), goal, 0, workers))
    mapped = _mapped(belief, fixed)
    links = forecast_among(belief, mapped)
    barred = ~Goal.of(belief.space, exclude=limits["exclude"]).allowed
    excluded = list(itertools.compress(belief.space.questions, barred))
    return Overview(whole, fixed, adaptive, belief, excluded, mapped, links, stops)


def _mapped(belief: Learner, fixed: Plan) -> Ints:
    space = belief.space
    each = Learners([belief]).seconds(space.sizes.mean(), False)
    room = int(np.clip(SAMPLING / each, 16, _MAPPED))
    spread = np.linspace(0, len(space) - 1, min(room, len(space))).round()
    return np.union1d(spread, [space.index(name) for name in fixed.order or ()]).astype(int)
