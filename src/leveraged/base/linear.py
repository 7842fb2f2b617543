"""The main directions of a large matrix.

They come from random probes, as in Halko, Martinsson and Tropp (2011).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_SPARE_DIRECTIONS = 8
_POWER_STEPS = 2


def main_directions(matrix: NDArray[Any], count: int) -> NDArray[Any]:
    """(rows, at most `count`): its first left singular vectors, by seeded subspace iteration."""
    width = min(count + _SPARE_DIRECTIONS, *matrix.shape)
    probes = np.random.default_rng(0).standard_normal((matrix.shape[1], width))
    basis = np.linalg.qr(matrix @ probes.astype(matrix.dtype))[0]
    for _ in range(_POWER_STEPS):
        basis = np.linalg.qr(matrix @ (matrix.T @ basis))[0]
    projected = basis.T @ matrix
    _, rotation = np.linalg.eigh(projected @ projected.T)
    return basis @ rotation[:, ::-1][:, :count]
