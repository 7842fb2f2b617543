"""The walk over all question sets of a dense array. Axis 0 is the fastest-running digit."""

import numpy as np

from leveraged.base.arrays import Floats, Ints
from leveraged.kernels.entropy import term_sum
from leveraged.kernels.jit import inline_kernel, kernel

_QUEUE = 512


@inline_kernel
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
        read = np.uint64(run * size * stride)
        write = np.uint64(run * stride)
        for j in range(step):
            target[write + j] = source[read + j] + source[read + step + j]
        for answer in range(2, size):
            more = read + np.uint64(answer * stride)
            for j in range(step):
                target[write + j] += source[more + j]


@kernel
def sweep(masses: Floats, sizes: Ints, largest: int, first: int, last: int) -> Floats:
    """Entry k: the entropy terms of `masses`, added over all its marginals on k <= largest axes.

    Depth first, dropping axes in ascending order: every set is met once, and most of the sums
    run over long contiguous stretches. Every size must be at least 2.

    Only the sets count whose lowest dropped axis is in `range(first, last)`; the whole set, which
    drops none, counts if that range runs to the end.
    """
    axes = sizes.size
    totals = np.zeros(axes + 1)
    if last == axes <= largest:
        totals[axes] = term_sum(masses)
    # Each depth has its own stretch of the buffer, where marginals queue up for `term_sum`: one
    # call for each of the many short ones would cost more than their logarithms.
    base = np.zeros(axes + 2, np.int64)
    for depth in range(1, axes + 1):
        base[depth + 1] = base[depth] + (masses.size >> depth) + _QUEUE
    buffer = np.empty(base[-1])
    # By depth: where the latest marginal lies, the next axis to drop, and that axis's stride.
    start = base.copy()
    stop = base.copy()
    next_axis = np.zeros(axes + 1, np.int64)
    stride = np.ones(axes + 1, np.int64)
    next_axis[0] = first
    stride[0] = sizes[:first].prod()
    depth = 0
    while depth >= 0:
        axis = next_axis[depth]
        below = depth + 1
        # The axes passed over stay for good.
        if axis == (axes if depth else last) or axis - depth > largest:
            depth -= 1
            continue
        if stop[below] - base[below] > _QUEUE:
            if axes - below <= largest:
                totals[axes - below] += term_sum(buffer[base[below] : stop[below]])
            stop[below] = base[below]
        source = buffer[start[depth] : stop[depth]] if depth else masses
        start[below] = stop[below]
        stop[below] += source.size // sizes[axis]
        sum_out(source, stride[depth], sizes[axis], buffer[start[below] : stop[below]])
        next_axis[depth] = next_axis[below] = axis + 1
        stride[below] = stride[depth]
        stride[depth] *= sizes[axis]
        depth = below
    for depth in range(max(1, axes - largest), axes + 1):
        totals[axes - depth] += term_sum(buffer[base[depth] : stop[depth]])
    return totals
