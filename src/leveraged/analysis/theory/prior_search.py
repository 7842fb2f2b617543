"""A search for the dense prior with a wanted leverage curve, by gradient descent on its logits."""

import functools
import math

import numpy as np

from leveraged.base.arrays import Floats

MOST_STATES = 3**10
"""Ten binary questions, at which a search takes about a minute."""
_STARTS = 12
# Leverage has no scale, so without a floor on G_1 a search drifts to certainty.
_LEAST_FIRST = 0.05
_MOST_STEPS = 200  # From one start. A search that needs more is better started anew.


def search_prior(
    wanted: Floats, questions: int, answers: int, first: float | None, enough: float, seed: int
) -> tuple[Floats, Floats, float]:
    """The best weights found from several starts, their leverages, and their G_1."""
    from scipy.optimize import least_squares
    from scipy.special import softmax

    rule = np.vstack([np.eye(answers), np.ones(answers)])  # Keep one answer, or keep all.
    asked = functools.reduce(
        np.add.outer, [np.append(np.ones(answers, int), 0)] * questions
    ).ravel()
    by_size = (asked == np.arange(questions + 1)[:, None]) / np.array(
        [[math.comb(questions, k)] for k in range(questions + 1)]
    )
    steps = np.arange(1, len(wanted) + 1)
    # Cleared and received at each step are linear in G.
    received = np.eye(questions + 1)[steps]
    cleared = np.zeros((len(steps), questions + 1))
    cleared += (questions - steps[:, None]) * (received - np.roll(received, 1, axis=1))
    cleared[:, 1] += questions

    def on_every_axis(matrix: Floats, rows: Floats) -> Floats:
        for _ in range(questions):
            rows = (matrix @ rows.reshape(len(rows), matrix.shape[1], -1)).swapaxes(1, 2)
        return rows.reshape(len(rows), -1)

    def figures(logits: Floats) -> tuple[Floats, Floats, Floats]:
        weights = softmax(logits)
        masses = on_every_axis(rule, weights[None])[0]
        logs = np.log2(masses + 1e-300)
        return weights, logs, by_size @ -(masses * logs)

    def gaps(logits: Floats) -> Floats:
        entropies = figures(logits)[2]
        found = cleared @ entropies / (received @ entropies)
        if first is None:
            start = min(0, entropies[1] - _LEAST_FIRST)
        else:
            start = entropies[1] / first - 1  # Relative, so that a small G_1 counts as much.
        return np.append(found - wanted, start)

    def slopes(logits: Floats) -> Floats:
        weights, logs, entropies = figures(logits)
        by_weight = on_every_axis(rule.T, -by_size * logs)
        by_logit = weights * (by_weight - (by_weight @ weights)[:, None])
        paid = (received @ entropies)[:, None]
        chain = (cleared - (cleared @ entropies)[:, None] / paid * received) / paid
        if first is not None:
            start = by_logit[1] / first
        elif entropies[1] < _LEAST_FIRST:
            start = by_logit[1]
        else:
            start = np.zeros_like(logits)
        return np.vstack([chain @ by_logit, start])

    rng = np.random.default_rng(seed)
    best = (math.inf, np.zeros(0))
    for attempt in range(_STARTS):
        start = rng.normal(0, 1 + attempt % 4, answers**questions)
        logits = least_squares(
            gaps, start, slopes, tr_solver="lsmr", max_nfev=_MOST_STEPS, gtol=1e-14
        ).x
        best = min(best, (abs(gaps(logits)).max(), logits), key=lambda pair: pair[0])
        if best[0] < enough:
            break
    weights, _, entropies = figures(best[1])
    return weights, cleared @ entropies / (received @ entropies), float(entropies[1])
