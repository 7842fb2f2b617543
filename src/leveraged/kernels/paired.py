"""The walk over all question sets of two dense arrays: a truth, and a learner's belief.

Axis 0 is the fastest-running digit. The belief must be positive wherever the truth is.
"""

import numpy as np

from leveraged.base.arrays import Floats, Ints
from leveraged.kernels.entropy import log2, term_sum
from leveraged.kernels.jit import kernel, vector_kernel
from leveraged.kernels.lattice import sum_out

_TINY = 2.3e-308  # Stands in for 0 as a divisor. Its numerator is then 0 too.


@vector_kernel
def _cross_entropy(true: Floats, believed: Floats, terms: Floats) -> float:
    """-Σ true log2 believed. The belief's own entropy terms go to `terms`."""
    total = 0.0
    for i in range(true.size):
        bits = -log2(believed[i])
        terms[i] = believed[i] * bits
        total += true[i] * bits
    return total


@vector_kernel
def _along_pairs(true: Floats, believed: Floats, terms: Floats, stride: int) -> float:
    """`_along` for two answers. Short strides have loops of their own, which vectorize."""
    total = 0.0
    if stride == 1:
        for run in range(true.size // 2):
            i = 2 * run
            ratio = (true[i] + true[i + 1]) / (believed[i] + believed[i + 1] + _TINY)
            total += ratio * (terms[i] + terms[i + 1])
        return total
    if stride == 2:
        for run in range(true.size // 4):
            for i in (4 * run, 4 * run + 1):
                ratio = (true[i] + true[i + 2]) / (believed[i] + believed[i + 2] + _TINY)
                total += ratio * (terms[i] + terms[i + 2])
        return total
    step = np.uint64(stride)  # Unsigned indices cannot wrap around.
    for run in range(true.size // (2 * stride)):
        first = np.uint64(2 * run * stride)
        for j in range(first, first + step):
            k = np.uint64(j) + step
            ratio = (true[j] + true[k]) / (believed[j] + believed[k] + _TINY)
            total += ratio * (terms[j] + terms[k])
    return total


@vector_kernel
def _along(true: Floats, believed: Floats, terms: Floats, stride: int, size: int) -> float:
    """The belief's terms along one axis, each reweighed by the truth's law of the other axes."""
    total = 0.0
    for run in range(true.size // (size * stride)):
        for i in range(run * size * stride, run * size * stride + stride):
            true_mass = mass = bits = 0.0
            for at in range(i, i + size * stride, stride):
                true_mass += true[at]
                mass += believed[at]
                bits += terms[at]
            total += true_mass / (mass + _TINY) * bits
    return total


@kernel
def _add_set(true: Floats, believed: Floats, sizes: Ints, terms: Floats, totals: Floats) -> None:
    """Add the three sums of one set of questions, whose axes have `sizes`. 1 is no axis."""
    totals[0] += term_sum(true)
    totals[1] += _cross_entropy(true, believed, terms)
    stride = 1
    for size in sizes:
        if size == 2:
            totals[2] += _along_pairs(true, believed, terms, stride)
        elif size > 2:
            totals[2] += _along(true, believed, terms, stride, size)
        stride *= size


@kernel
def paired_sweep(true: Floats, believed: Floats, sizes: Ints, free: int, largest: int) -> Floats:
    """(axes + 1, 3): by the size of a set, its three sums, added over all sets up to `largest`.

    They are the truth's entropy, the cross-entropy, and `_along` over each axis of the set. Only
    the first `free` axes may be dropped. Every size must be at least 2.
    """
    axes = sizes.size
    totals = np.zeros((axes + 1, 3))
    terms = np.empty(true.size)
    # Each depth holds its latest marginals in a stretch of its own.
    start = np.zeros(free + 2, np.int64)
    for depth in range(free + 1):
        start[depth + 1] = start[depth] + (true.size >> depth)
    both = np.empty((2, start[-1]))
    both[0, : true.size] = true
    both[1, : true.size] = believed
    length = np.full(free + 1, true.size)
    dropped = np.full(free + 2, -1)  # By depth: the axis that was dropped last to get there.
    kept = sizes.copy()
    if axes <= largest:
        _add_set(both[0, : true.size], both[1, : true.size], kept, terms, totals[axes])
    depth = 0
    while depth >= 0:
        below = depth + 1
        axis = max(dropped[depth], dropped[below]) + 1
        # Axes are dropped in ascending order, so those passed over stay for good.
        if axis == free or axis - depth + axes - free > largest:
            dropped[below] = -1
            if depth:
                kept[dropped[depth]] = sizes[dropped[depth]]
            depth -= 1
            continue
        dropped[below] = axis
        length[below] = length[depth] // sizes[axis]
        stride = kept[:axis].prod()
        kept[axis] = 1
        source = slice(start[depth], start[depth] + length[depth])
        target = slice(start[below], start[below] + length[below])
        for which in range(2):
            sum_out(both[which][source], stride, sizes[axis], both[which][target])
        if axes - below <= largest:
            _add_set(both[0][target], both[1][target], kept, terms, totals[axes - below])
        depth = below
    return totals
