"""Decoding a code by its parity checks: the state is the XOR of the checks' values so far.

This is the algorithm of Bahl, Cocke, Jelinek and Raviv (1974).
"""

import numpy as np

from leveraged.base.arrays import Floats, Ints
from leveraged.kernels.jit import kernel


@kernel
def decode_trellis(
    shifts: Ints, target: int, states: int, likelihoods: Floats
) -> tuple[Floats, Floats]:
    """For each of (B, Q, A) likelihoods: every answer's posterior, and log2 of their summed
    product over all words whose `shifts[q, a]` XOR to the target."""
    cases, questions, size = likelihoods.shape
    laws = np.zeros((cases, questions, size))
    logs = np.zeros(cases)
    ahead = np.empty((questions + 1, states))
    for case in range(cases):
        ahead[:] = 0.0
        ahead[questions, target] = 1.0
        for q in range(questions - 1, -1, -1):
            for a in range(size):
                for state in range(states):
                    ahead[q, state] += likelihoods[case, q, a] * ahead[q + 1, state ^ shifts[q, a]]
            scale = ahead[q].max()
            logs[case] += np.log2(scale)
            if scale > 0:
                ahead[q] /= scale
        logs[case] += np.log2(ahead[0, 0])
        if ahead[0, 0] == 0:
            continue
        now = np.zeros(states)
        now[0] = 1.0
        for q in range(questions):
            after = np.zeros(states)
            for a in range(size):
                for state in range(states):
                    reached = state ^ shifts[q, a]
                    mass = now[state] * likelihoods[case, q, a]
                    after[reached] += mass
                    laws[case, q, a] += mass * ahead[q + 1, reached]
            laws[case, q] /= laws[case, q].sum()
            now = after / after.max()
    return laws, logs
