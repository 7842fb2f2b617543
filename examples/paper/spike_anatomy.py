"""Appendix E: the spike prior's first question, and its limit as p tends to 1."""

import numpy as np
import pandas as pd

import leveraged as lv
from gallery import panels, shows

SIZES = (4, 1), (3, 2)
WEIGHTS = np.linspace(0.001, 0.999, 200)
COLORS = {"correct": "C2", "wrong": "C3", "expected": "C0"}


def first_question(n, m):
    """By p, with a column for each quantity and branch."""
    rows = {}
    for p in WEIGHTS:
        spike = lv.priors.Spike(n, m, p=p)
        branches, curve = spike.first_question(), lv.curve(spike, upto=1)
        branches.loc["expected"] = 1, curve.received[1], curve.remaining[1], curve.leverage[1]
        rows[p] = branches.unstack()
    return pd.DataFrame(rows).T


@shows("Appendix E.1, Figure 9")
def spike_first_bits():
    """What the first answer costs and what it leaves, if it agrees with the spike, if it does
    not, and on average."""
    figure, axes = panels(2, height=4.4, sharey=True)
    for (n, m), ax in zip(SIZES, axes, strict=True):
        table = first_question(n, m)
        for branch, color in COLORS.items():
            ax.plot(table["surprisal", branch], color=color, label=f"surprisal, {branch}")
            ax.plot(table["remaining", branch], "--", color=color, label=f"left, {branch}")
        before = [lv.entropies(lv.priors.Spike(n, m, p=p)).remaining for p in WEIGHTS]
        ax.plot(WEIGHTS, before, ":", color="black", label="table entropy before")
        ax.set(title=f"n = {n}, m = {m}", xlabel="p", ylabel="bits", xlim=(0, 1), ylim=(0, 18))
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


@shows("Appendix E.1, Figure 10")
def spike_first_leverage():
    """The leverage of the first answer on each branch, and the ratio of the expectations."""
    figure, axes = panels(2, height=4.2, sharey=True)
    for (n, m), ax in zip(SIZES, axes, strict=True):
        leverage = first_question(n, m)["leverage"]
        for branch, color in COLORS.items():
            ax.plot(leverage[branch], color=color, label=branch)
        ax.axhline(1, color="black", linestyle=":", label="uniform prior")
        ax.axhline(0, color="grey", linewidth=0.5)
        ax.set(title=f"n = {n}, m = {m}", xlabel="p", ylabel="leverage", xlim=(0, 1), ylim=(-4, 12))
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


@shows("Appendix E.2, Figure 11")
def spike_extraction():
    """The share of the store that the first answer frees. The dashed lines, and the table, give
    its limit as p tends to 1."""
    sizes = {"m = 1": [(n, 1) for n in range(2, 7)], "n = 3": [(3, m) for m in range(1, 5)]}
    figure, axes = panels(2, height=4.2, sharey=True)
    limits = {}
    for (title, group), ax in zip(sizes.items(), axes, strict=True):
        for n, m in group:
            weights = WEIGHTS[0.5 ** (m * 2**n) < WEIGHTS]  # Only past the uniform prior.
            spikes = [lv.priors.Spike(n, m, p=p) for p in weights]
            ratios = [lv.curve(spike, upto=1).extraction_ratio for spike in spikes]
            (line,) = ax.plot(weights, ratios, label=f"({n}, {m})")
            limits[n, m] = spikes[0].sharp_extraction_ratio()
            ax.axhline(limits[n, m], color=line.get_color(), linestyle="--", linewidth=1)
        ax.set(title=title, xlabel="p", ylabel="extraction ratio", xlim=(0, 1), ylim=(0, 1.02))
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=5, columnspacing=0.8)
    return figure, pd.Series(limits, name="limit").rename_axis(["n", "m"]).to_frame()


@shows("Appendix E.3, Figure 12")
def spike_sharp_limit():
    """Leverage per question as p tends to 1: its plateau by answer width, its curve by size, and
    the slow approach to that curve."""
    figure, (widths, sizes, approach) = panels(3, width=4.2)

    def draw(leverage, ax, **style):
        questions = len(leverage) - 1
        ax.plot(np.linspace(0, 1, questions + 1), leverage / questions, **style)

    # At t = 0 the crossover is the plateau, whatever the sharpness.
    plateaus = [lv.priors.Spike(1, m, p=0.5).crossover(0) for m in range(1, 11)]
    widths.plot(range(1, 11), plateaus, "o-")
    widths.axhline(1, color="black", linestyle="--")
    widths.set(title="Plateau", xlabel="m", ylabel="leverage / Q", ylim=(0, 1.05))

    for n in 3, 4, 5, 6, 8, 10:
        draw(lv.priors.Spike(n, p=0.5).sharp_leverage(), sizes, label=f"n = {n}")
    sizes.axhline(plateaus[0], color="black", linestyle="--", label="plateau")
    sizes.set(title="Sharp limit, m = 1", ylim=(0.49, 0.58))

    for rest in 1e-2, 1e-4, 1e-8, 1e-12:
        draw(
            lv.curve(lv.priors.Spike(6, rest=rest)).leverage, approach, label=f"1 − p = {rest:.0e}"
        )
    draw(lv.priors.Spike(6, p=0.5).sharp_leverage(), approach, c="black", ls="--", label="limit")
    approach.set(title="Approach at n = 6, m = 1", ylim=(0, 0.68))
    for ax in sizes, approach:
        ax.set(xlabel="share of the questions asked", xlim=(0, 1))
        ax.legend(ncols=2, loc="upper right", fontsize=9)
    return figure
