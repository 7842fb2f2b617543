"""The walk over all question sets of a dense array. Axis 0 is the fastest-running digit."""

import numpy as np

from leveraged.kernels.entropy import term_sum
from leveraged.kernels.jit import Floats, Ints, kernel


@kernel
def sum_out(source: Floats, stride: int, size: int, target: Floats) -> None:
    """Fill `target` with `source` summed over the axis that has this stride and size."""
    if stride < 8:  # Runs too short for vector registers.
        for run in range(target.size // stride):
            for i in range(stride):
                total = 0.0
                for answer in range(size):
                    total += source[(run * size + answer) * stride + i]
                target[run * stride + i] = total
        return
    # Unsigned indices cannot wrap around, which lets the inner loops vectorize.
    step = np.uint64(stride)
    for run in range(target.size // stride):
        read, write = np.uint64(run * size * stride), np.uint64(run * stride)
        for j in range(step):
            target[write + j] = source[read + j] + source[read + step + j]
        for answer in range(2, size):
            more = read + np.uint64(answer * stride)
            for j in range(step):
                target[write + j] += source[more + j]


@kernel
def sweep(masses: Floats, sizes: Ints, largest: int) -> Floats:
    """Entry k: the entropy terms of `masses`, added over all its marginals on k <= largest axes.

    Depth first, dropping axes in ascending order: every set is met once, and most of the sums
    run over long contiguous stretches. Every size must be at least 2.
    """
    axes = sizes.size
    totals = np.zeros(axes + 1)
    if axes <= largest:
        totals[axes] = term_sum(masses)
    buffer = np.empty(masses.size)  # Each level is at most half the one above, so all fit.
    # By depth: where the marginal lies, the next axis to drop, and that axis's stride.
    start, stop = np.zeros(axes + 1, np.int64), np.zeros(axes + 1, np.int64)
    next_axis, stride = np.zeros(axes + 1, np.int64), np.ones(axes + 1, np.int64)
    depth = 0
    while depth >= 0:
        axis = next_axis[depth]
        if axis == axes or axis - depth > largest:  # The axes passed over stay for good.
            depth -= 1
            continue
        source = buffer[start[depth] : stop[depth]] if depth else masses
        start[depth + 1] = stop[depth]
        stop[depth + 1] = stop[depth] + source.size // sizes[axis]
        target = buffer[start[depth + 1] : stop[depth + 1]]
        sum_out(source, stride[depth], sizes[axis], target)
        next_axis[depth] = next_axis[depth + 1] = axis + 1
        stride[depth + 1] = stride[depth]
        stride[depth] *= sizes[axis]
        depth += 1
        if axes - depth <= largest:
            totals[axes - depth] += term_sum(target)
    return totals
