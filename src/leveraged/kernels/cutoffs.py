"""The chance of reaching a cut-off together with each answer to each item of a score."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leveraged.base.arrays import Floats, Ints, Mask
from leveraged.kernels.jit import kernel

_REACH = 8.0
_STEPS = 512  # For each standard deviation. Reading this table is ten times as quick as erfc.
_NORMAL = np.array(
    [math.erfc(-z / math.sqrt(2)) / 2 for z in np.arange(-_REACH, _REACH + 2 / _STEPS, 1 / _STEPS)]
)
_NEGLIGIBLE = 1e-8
LEAST_VARIANCE = 1e-18


@kernel
def above_with_answers(
    shares: Floats,
    surplus: Floats,
    variances: Floats,
    is_open: Mask,
    laws: NDArray[Any],
    starts: Ints,
    values: Floats,
    item_means: Floats,
    item_variances: Floats,
) -> Floats:
    """(rows, answers), where what is still open in a class is taken for normal.

    The first three are (rows, classes); `surplus` is the expected sum less what it must reach.
    `laws` is (classes, answers), and the last two are (classes, items). `starts` holds each item's
    first answer. One without a value gets 0, as do those of an item that is not open.
    """
    joint = np.zeros((len(shares), len(values)))
    for row in range(len(shares)):
        for own in range(shares.shape[1]):
            share = shares[row, own]
            if share < _NEGLIGIBLE:
                continue
            for item in range(len(starts) - 1):
                if not is_open[row, item]:
                    continue
                rest = max(variances[row, own] - item_variances[own, item], LEAST_VARIANCE)
                scale = 1 / math.sqrt(rest)
                without = surplus[row, own] - item_means[own, item]
                for answer in range(starts[item], starts[item + 1]):
                    if math.isnan(values[answer]):
                        continue
                    z = min(max((without + values[answer]) * scale, -_REACH), _REACH)
                    place = (z + _REACH) * _STEPS
                    at = int(place)
                    chance = _NORMAL[at] + (place - at) * (_NORMAL[at + 1] - _NORMAL[at])
                    joint[row, answer] += share * laws[own, answer] * chance
    return joint
