"""Section 4: the spike prior, and the step from finite sizes to the infinite system."""

import numpy as np
import pandas as pd

import leveraged as lv
from gallery import panels, shows


@shows("Section 4.1")
def spike_flow():
    """A spike of 0.3 at (3, 2): the chance that it is still standing, and its height if so."""
    spike = lv.priors.Spike(3, 2, p=0.3)
    flow = spike.flow()
    flow.insert(0, "maps", 4 ** (len(spike.space) - flow.index))
    flow.insert(2, "refuted", (1 - flow["confirmed"]).round(12) + 0)
    figure, ax = panels(width=7)
    ax.bar(flow.index, flow["confirmed"], color="lightsteelblue", label="confirmed so far")
    ax.bar(flow.index, flow["refuted"], bottom=flow["confirmed"], color="bisque", label="refuted")
    ax.plot(flow["height"], "o-", color="black", label="height if confirmed")
    ax.set(title="The spike's two states", xlabel="questions asked", ylabel="probability")
    ax.set_ylim(0, 1.05)
    figure.legend(loc="outside lower center", ncols=3)
    return figure, flow


@shows("Section 4.1, Figure 3")
def spike_hyperbolas():
    """The spike's leverage in the limit is 1 + c / t. The table gives c."""
    figure, axes = panels(2, sharey=True)
    rows = []
    for m, ax in zip((1, 2), axes, strict=True):
        limits = {p: lv.limit(f"spike:m={m},p={p}") for p in (0.001, 0.1, 0.5, 0.9, 0.999)}
        lv.plot({f"p = {p}": limit for p, limit in limits.items()}, ax=ax, linestyle="-")
        rows += [(m, p, limit.leverage[-1] - 1) for p, limit in limits.items()]
        ax.set(title=f"m = {m}", yscale="log", xlim=(0, 1), ylim=(0.9, 400))
    return figure, pd.DataFrame(rows, columns=["m", "p", "c"]).set_index(["m", "p"])


@shows("Section 4.1")
def spike_sizes():
    """Exact curves of two spikes at four sizes, below their limits."""
    figure, axes = panels(2)
    for (m, p, top), ax in zip([(1, 0.3, 5), (2, 0.8, 12)], axes, strict=True):
        lv.plot(lv.limit(f"spike:m={m},p={p}", sizes=(4, 5, 6, 8)), ax=ax)
        ax.set(title=f"m = {m}, p = {p}", yscale="linear", xlim=(0, 1), ylim=(1, top))
    return figure


@shows("Section 4.2, Figure 4")
def increments_to_profile():
    """The increments of parity blocks of four, at two sizes and in the limit. The dark area is
    what has been received per question by t = 5/8."""
    figure, (*finite, infinite) = panels(3, width=4, sharey=True)
    limit = lv.limit("parity:r=4", at=np.linspace(0, 1, 81))
    for n, ax in zip((3, 5), finite, strict=True):
        curve, questions = lv.curve(lv.priors.Parity(n, r=4)), 2**n
        starts = np.arange(questions) / questions
        colors = np.where(starts < 5 / 8, "cornflowerblue", "lavender")
        ax.bar(starts, curve.increments, 1 / questions, align="edge", color=colors, ec="white")
        lv.plot(limit, "profile", ax=ax, linestyle="--")
        ax.set_title(f"Q = {questions}: area {curve.received[5 * questions // 8] / questions:.3f}")
    early = limit.t <= 5 / 8
    infinite.fill_between(limit.t[early], limit.gamma[early], color="cornflowerblue")
    lv.plot(limit, "profile", ax=infinite)
    infinite.set(title=f"Limit: area {limit.received[early][-1]:.3f}", ylim=(0, 1.2))
    return figure
