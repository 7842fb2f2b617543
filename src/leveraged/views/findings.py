"""What a result means, in plain words."""

import numpy as np

from leveraged.analysis.curve import Curve
from leveraged.analysis.plan import Plan
from leveraged.analysis.run import Run
from leveraged.core.errors import listing
from leveraged.core.ledger import Ledger
from leveraged.core.words import count
from leveraged.views.text import figure


def entry(result: Ledger, column: str, asked: int) -> str:
    """One figure of the ledger, with its error if it is sampled."""
    if asked >= len(result.received):
        return ""
    error = result.stderr[column][asked] if result.stderr and column in result.stderr else None
    return figure(getattr(result, column)[asked], error)


def sampling(result: Ledger) -> str:
    """What a sampled result was sampled from."""
    drawn = {"sampled orders": "question orders"}.get(result.method, result.method.split()[-1])
    return f"Sampled from {result.samples:,} random {drawn}; ± is one standard error."


def curve_method(curve: Curve) -> str:
    """How the curve was computed."""
    questions, upto = len(curve.questions), len(curve.received) - 1
    if not curve.exact:
        return sampling(curve)
    sets = f"2^{questions} question sets" if upto == questions else f"sets of up to {upto}"
    return f"Exact over all {sets} ({curve.method})."


def curve_finding(curve: Curve) -> str:
    """How soon half the table is cleared, at what price, and what the first answer frees."""
    if curve.remaining[0] == 0:
        return "Every answer is certain from the start, so there is nothing to learn."
    if not curve.deduced.any():
        return "No answer tells anything about another: each bit received clears exactly one bit."
    shares = 1 - curve.remaining / curve.remaining[0]
    asked = int(np.argmax(shares >= 0.5)) or len(shares) - 1
    finding = (
        f"Asking {asked:,} of the {count(len(curve.questions), 'question')} at random clears "
        f"{shares[asked]:.0%} of the {figure(curve.remaining[0])} bits of uncertainty, for "
        f"{entry(curve, 'received', asked)} bits received: each bit received clears "
        f"{entry(curve, 'leverage', asked)}."
    )
    if curve.store > 0:
        finding += (
            f" Correlations between answers store {figure(curve.store)} bits, and the first answer "
            f"frees {curve.extraction_ratio:.1%} of that "
            f"(R_1 = {figure(curve.extraction_ratio, curve.extraction_ratio_stderr)})."
        )
    return finding


def run_finding(run: Run) -> str:
    """What the run cleared, at what price, and how much of the gain was luck."""
    if run.received[-1] == 0:
        return "Every answer was expected, so nothing was received."
    finding = (
        f"This run cleared {figure(run.remaining[0] - run.remaining[-1])} bits of uncertainty for "
        f"{figure(run.received[-1])} bits received: a leverage of {figure(run.leverage[-1])}."
    )
    if run.deduced[-1] and not np.isnan(run.belief).any():
        finding += (
            f" Of the {figure(run.deduced[-1])} bits deduced, {figure(run.tower.sum())} came from "
            f"correlations (tower) and {figure(run.windfall.sum())} from luck (windfall)."
        )
    return finding


def plan_method(plan: Plan) -> str:
    """Which plan this is, and how it was computed."""
    text = f"The {plan.strategy} plan"
    if plan.targets:
        text += f" for predicting {listing(plan.targets, 4)}"
    if plan.given:
        text += f", given {listing([f'{q}={a}' for q, a in plan.given.items()], 4)}"
    text += ". " + ("Exact." if plan.exact else sampling(plan))
    if plan.optimal and len(plan.order or ()) > 1:
        text += " It is a set: figures before the last are means over its orders."
    return text


def plan_finding(plan: Plan) -> str:
    """What the plan clears, beside as many random questions."""
    steps, random = len(plan.received) - 1, plan.alternatives["random order"]
    if not steps or not plan.remaining[0]:
        return "No question is worth asking."
    shares = [1 - ledger.remaining[-1] / ledger.remaining[0] for ledger in (plan, random)]
    return (
        f"Asking {'up to ' * plan.adaptive}{count(steps, 'question')} this way clears "
        f"{shares[0]:.0%} of the {figure(plan.remaining[0])} bits of uncertainty, for "
        f"{entry(plan, 'received', steps)} bits received. As many at random clear {shares[1]:.0%}."
    )
