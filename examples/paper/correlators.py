"""Appendix A: a belief and its updates in the Walsh-Hadamard basis."""

import itertools

import numpy as np
import pandas as pd

import leveraged as lv
from gallery import panels, shows
from maps import posteriors


def sparse_prior():
    """Four maps from three bits to two."""
    questions, weights = np.arange(8), np.zeros(4**8)
    maps = np.array([questions % 4, np.full(8, 0), 3 * (questions >= 4), np.full(8, 3)])
    weights[maps @ 4**questions] = 0.45, 0.35, 0.12, 0.08
    return lv.priors.Dense(weights, answers=4)


def four_bits(mask):
    return f"{mask:04b}"


def sites(mask):
    """Such as "110.1" for bit 1 of the answer to question 110."""
    return " ".join(f"{at // 2:03b}.{at % 2}" for at in range(16) if mask >> at & 1) or "none"


def draw_partners(ledger, groups, label, ax):
    """Each group is the masks that one answer averages together. Blue is positive."""
    masks = list(itertools.chain(*groups))
    places = {}
    for shell in set(ledger.shell[masks]):
        row = [mask for mask in masks if ledger.shell[mask] == shell]
        places |= {mask: (at - (len(row) - 1) / 2, shell) for at, mask in enumerate(row)}
    for group in groups:
        for pair in itertools.combinations(group, 2):
            ax.plot(*np.transpose([places[mask] for mask in pair]), color="grey", linewidth=1)
    for mask, place in places.items():
        value = ledger.values[mask]
        shade = 1 - 0.5 * abs(value)
        box = {"boxstyle": "round", "fc": (shade, shade, 1) if value > 0 else (1, shade, shade)}
        ax.text(*place, f"{label(mask)}\n{value:+.3f}", ha="center", va="center", bbox=box)
    ax.set(xticks=[], yticks=np.unique(ledger.shell[masks]), ylabel="shell")
    ax.spines["bottom"].set_visible(False)
    ax.margins(0.12)


def update_terms(ledger, question, answer, masks, label):
    """By mask: the signed partners that the update adds, its divisor, and the new correlator."""
    column, row = ledger.space.locate(question, answer)
    size = len(ledger.space.answers[column])
    masks, terms = np.array(masks), {}
    for toggle in range(size):
        sign = (-1) ** (toggle & row).bit_count()
        name = f"partner {toggle}" if toggle else "before"
        terms[name] = sign * ledger.values[masks ^ toggle * size**column]
    terms["divisor"] = size * ledger.matrix()[row, column]
    terms["after"] = ledger.observe(question, answer).values[masks]
    return pd.DataFrame(terms, pd.Index(map(label, masks), name="mask"))


def draw_updates(table):
    """The terms add up at the divisor, and the ray through their sum gives the result at 1."""
    figure, axes = panels(len(table), width=3.6, sharey=True)
    for (mask, row), ax in zip(table.iterrows(), axes, strict=True):
        ax.use_sticky_edges = False  # Or the floating bars would touch the frame.
        terms = row.drop(["divisor", "after"]).to_numpy()
        places = row["divisor"] - 0.06 * np.arange(len(terms))[::-1]
        colors = ["C0"] + ["C1"] * (len(terms) - 1)
        ax.bar(places, terms, 0.05, bottom=terms.cumsum() - terms, color=colors)
        ax.bar(1, row["after"], 0.05, color="navy")
        ax.plot([0, row["divisor"], 1], [0, terms.sum(), row["after"]], ".-", color="black", lw=1)
        ax.axhline(0, color="grey", linewidth=1)
        ax.set_title(f"{mask}: {row['before']:+.3f} → {row['after']:+.3f}", size=11)
        ax.set_xticks([0, row["divisor"], 1], ["0", f"{row['divisor']:.2f}", "1"])
    axes[0].set_ylabel("correlator")
    return figure


@shows("Appendix A")
def hadamard_matrix():
    """The transform for two questions. Column j holds the correlators of certainty in map j."""
    columns = {f"map {j}": lv.correlators(lv.priors.Dense(np.eye(4)[j])).values for j in range(4)}
    return pd.DataFrame(columns, pd.Index(["00", "01", "10", "11"], name="mask"))


@shows("Appendix A")
def guide_correlators():
    """The guiding prior's correlators at first, after 11 → 1, and once the truth AND is known.
    In a mask, question 00 is on the right."""
    guide = lv.load("guide")
    ledgers = posteriors(lv.correlators(guide), lv.run(guide, truth=8))
    stages = {"at first": ledgers[0], "after one answer": ledgers[1], "at the end": ledgers[-1]}
    figure, axes = panels(3, width=4.2, sharey=True)
    table = pd.DataFrame({"shell": ledgers[0].shell}).rename(four_bits).rename_axis("mask")
    for (stage, ledger), ax in zip(stages.items(), axes, strict=True):
        lv.plot(ledger, ax=ax).set_title(stage.capitalize())
        table[stage] = ledger.values
    return figure, table.sort_values("shell", kind="stable")


@shows("Appendix A")
def guide_partners():
    """The pairs of the guiding prior's correlators that an answer to 11 averages."""
    figure, ax = panels(width=8, height=4.6)
    pairs = [(mask, mask ^ 0b1000) for mask in range(8)]
    draw_partners(lv.correlators(lv.load("guide")), pairs, four_bits, ax)
    return figure


@shows("Appendix A")
def guide_update():
    """Four correlators through the answer 11 → 1. The old value (blue) and its signed partner
    (orange) add up at the divisor, and the ray scales that sum to the new value (dark)."""
    masks = [0b1000, 0b0100, 0b1010, 0b0011]
    table = update_terms(lv.correlators(lv.load("guide")), "11", "1", masks, four_bits)
    return draw_updates(table), table


@shows("Appendix A.1")
def two_bit_partners():
    """With answers of two bits, an answer to 110 averages correlators in fours. 110.1 stands for
    bit 1 of the answer to 110."""
    figure, axes = panels(2, width=4.5, height=4.6, sharey=True)
    ledger = lv.correlators(sparse_prior())
    for first, ax in zip((0, 1 << 2 * 0b011), axes, strict=True):
        draw_partners(ledger, [[first ^ toggle << 2 * 0b110 for toggle in range(4)]], sites, ax)
        ax.set(xlim=(-1, 1), ylim=(-0.4, 3.4), yticks=range(4))
    return figure


@shows("Appendix A.1")
def two_bit_update():
    """Three correlators through the answer 110 → 11, each with its three signed partners."""
    asked, other = 2 << 2 * 0b110, 1 << 2 * 0b011
    masks = [asked, other, asked | other]
    table = update_terms(lv.correlators(sparse_prior()), "110", "11", masks, sites)
    return draw_updates(table), table
