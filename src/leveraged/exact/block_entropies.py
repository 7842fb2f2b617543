"""From mean block entropies to the expected bits."""

import numpy as np

from leveraged.base.arrays import Floats
from leveraged.core.hooks import ExpectedBits
from leveraged.core.ledger import difference


def bits_from_entropies(entropies: Floats, questions: int, upto: int) -> ExpectedBits:
    """received = G_ℓ and remaining = (Q - ℓ)(G_ℓ+1 - G_ℓ), from G_0 ... G_min(upto + 1, Q)."""
    increments = np.append(difference(entropies[1:], entropies[:-1]), 0.0)[: upto + 1]
    return ExpectedBits(entropies[: upto + 1], (questions - np.arange(upto + 1)) * increments)
