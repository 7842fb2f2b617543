"""Sections 2 and 3: the update rule, and the expected ledger of the guiding prior."""

import itertools

import numpy as np
import pandas as pd

import leveraged as lv
from gallery import panels, shows
from maps import answer_matrix, named_maps, posteriors


@shows("Section 2, Table 4")
def guide_maps():
    """The sixteen maps of two bits, and the weights of the guiding prior."""
    guide = lv.load("guide")
    return named_maps(guide.space).assign(probability=guide.probabilities)


@shows("Section 2.1")
def guide_matrix():
    """The guiding prior's chance of each answer, with a column for each question."""
    return answer_matrix(lv.load("guide"))


@shows("Section 2.1")
def cull():
    """Four answers of two bits single out map 27 of 256. A line's width grows with its weight."""
    # Any uneven weights will do. These are the ones that the paper's line widths suggest.
    prior = lv.priors.Dense(np.resize([2, 4, 1], 256), answers=4)
    run = lv.run(prior, truth=27, order=["00", "10", "01", "11"])
    heard = ["at first", *map("{} → {}".format, run.order, run.answers)]
    figure, ax = panels(width=11)
    labels = []
    for row, belief in enumerate(posteriors(prior, run)):
        alive = np.flatnonzero(belief.probabilities)
        ax.vlines(alive, row - 0.45, row + 0.45, linewidth=40 * belief.probabilities[alive])
        labels.append(f"{heard[row]}\n{len(alive)} left")
    ax.set_yticks(range(len(labels)), labels)
    ax.set(title="The maps that survive each answer", xlabel="map", ylim=(4.5, -0.5))
    return figure


@shows("Section 3.1")
def guide_block():
    """The joint law of the answers to 11 and 10. The bits add up to the entropy of that block."""
    guide, rows = lv.load("guide"), []
    for first, second in itertools.product([0, 1], repeat=2):
        run = lv.run(guide, truth=8 * first + 4 * second, order=["11", "10"])
        maps = np.flatnonzero(posteriors(guide, run)[-1].probabilities)
        chance = 2 ** -run.received[-1]
        rows.append((first, second, f"{maps[0]} to {maps[-1]}", chance, chance * run.received[-1]))
    table = pd.DataFrame(rows, columns=["at 11", "at 10", "maps", "probability", "bits"])
    return table.set_index(["at 11", "at 10"])


@shows("Section 3.2")
def guide_curve():
    """The guiding prior's ledger, averaged over truths and question orders."""
    curve = lv.curve(lv.load("guide"))
    figure, ax = panels()
    lv.plot(curve, "bits", ax=ax)
    table = curve.to_frame()[["received", "remaining", "deduced", "leverage"]]
    return figure, table.assign(store=(curve.store - curve.deduced).round(12) + 0)
