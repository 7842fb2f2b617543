"""From mean block entropies to the books."""

import numpy as np

from leveraged.core.ledger import difference
from leveraged.core.protocols import Books
from leveraged.kernels.jit import Floats


def books_from_entropies(entropies: Floats, questions: int, upto: int) -> Books:
    """received = G_ℓ and remaining = (Q - ℓ)(G_ℓ+1 - G_ℓ), from G_0 ... G_min(upto + 1, Q)."""
    increments = np.append(difference(entropies[1:], entropies[:-1]), 0.0)[: upto + 1]
    return Books(entropies[: upto + 1], (questions - np.arange(upto + 1)) * increments)
