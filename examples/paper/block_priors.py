"""Appendix D: questions in independent blocks."""

import itertools

import numpy as np
import pandas as pd

import leveraged as lv
from gallery import panels, shows
from maps import named_maps, truth_tables


def single_blocks():
    """At n = 2, one block of four fills the table."""
    return {
        "fresh": lv.priors.Blocks(2, block=[{"law": "fresh"}]),
        "clique": lv.priors.Clique(2, r=4),
        "parity": lv.priors.Parity(2, r=4),
        "parity, theta = 0.25": lv.priors.Parity(2, r=4, theta=0.25),
        "MDS, m = 2, k = 2": lv.priors.MDS(2, 2, r=4, k=2),
        "clique, lapse = 0.1": lv.priors.Clique(2, r=4, lapse=0.1),
    }


@shows("Appendix D.2, Table 6")
def block_laws():
    """The paper's formulas at r = 4: how many patterns a block can show, the chance of all zeros,
    and the two ends of the limit."""
    rows = {}
    for name, prior in single_blocks().items():
        chances = [
            prior.probability(pattern) for pattern in itertools.product(*prior.space.answers)
        ]
        limit = lv.limit(prior, at=[0, 1])
        rows[name] = np.count_nonzero(chances), chances[0], *limit.leverage, limit.gamma[1]
    columns = ["patterns", "all zeros", "leverage at 0", "leverage at 1", "gamma at 1"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("law")


@shows("Appendix D.2")
def two_cliques():
    """Two pairs of questions that each share one biased answer."""
    pairs = [{"law": "clique", "r": 2, "nu": law} for law in ([0.8, 0.2], [0.55, 0.45])]
    prior = lv.priors.Blocks(2, block=pairs)
    chances = [prior.probability(answers) for answers in truth_tables(4)]
    return named_maps(prior.space).assign(probability=chances).query("probability > 0")


@shows("Appendix D.3, Table 7")
def block_increments():
    """The entropy of an answer by how many others of its block of four are known. These are the
    Bernstein coefficients of the profile."""
    rows = {name: lv.curve(prior).increments for name, prior in single_blocks().items()}
    return pd.DataFrame(rows).T.add_suffix(" known").rename_axis("law")


@shows("Appendix D.3, Figure 7")
def bernstein_basis():
    """The four Bernstein polynomials of degree three. Each is what one more free answer adds to
    the profile of a code of length four, per answer bit."""
    limits = [lv.limit(f"mds:m=2,r=4,k={k}") for k in (1, 2, 3, 4)]
    basis = np.diff([limit.gamma / 2 for limit in limits], axis=0, prepend=0)
    figure, ax = panels(width=6)
    ax.plot(limits[0].t, basis.T, label=[f"i = {known}" for known in range(4)])
    ax.set(title="Bernstein basis", xlabel="t", ylabel="chance that i of 3 partners are known")
    ax.set(xlim=(0, 1), ylim=(0, 1.02))
    ax.legend(loc="upper center", ncols=2)
    return figure


@shows("Appendix D.4, Figure 8")
def block_leverage():
    """Three block priors, exactly at Q = 16 and Q = 64, and in the limit."""
    code = {"law": "mds", "r": 4, "k": 2, "share": 0.75}
    cases = {
        "Cliques of four": (lv.priors.Clique(4, r=4), 4.6),
        "Parities of four": (lv.priors.Parity(4, r=4), 1.45),
        "3/4 MDS (4, 2), 1/4 fresh": (lv.priors.Blocks(4, 2, block=[code]), 1.75),
    }
    figure, axes = panels(3, width=4.2)
    for (title, (prior, top)), ax in zip(cases.items(), axes, strict=True):
        lv.plot(lv.limit(prior, sizes=(4, 6)), ax=ax, linestyle="--")
        ax.set(title=title, xlim=(0, 1), ylim=(0.95, top))
    return figure
