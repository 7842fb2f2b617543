"""The rotating questions of a plan as numbered forms, for a tool that cannot draw them itself."""

import math

from leveraged.analysis.planning.result import Plan
from leveraged.base.streams import Stream


def numbered_forms(plan: Plan) -> list[tuple[str, ...]]:
    """The rotating questions of each. Every question is on equally many forms."""
    if not plan.rotate:
        return []
    size, each = len(plan.pool), plan.rotate
    # Neighbours are often alike, and should not keep meeting on one form.
    places = Stream.ROTATION.rng(0).permutation(size)
    return [
        tuple(plan.pool[at] for at in sorted(places[(form * each + n) % size] for n in range(each)))
        for form in range(size // math.gcd(size, each))
    ]
