"""Section 5: Boolean maps as polynomials, and priors on their degree."""

import numpy as np
import pandas as pd

import leveraged as lv
from gallery import panels, shows
from maps import named_maps, truth_tables

LAWS = {"min": "smaller of two draws", "uniform": "one uniform draw", "max": "larger of two draws"}
ABOVE = {"ha": "center", "va": "bottom"}


def monomial(bits):
    """The name of the product of the input bits that are set in this number."""
    return (
        "".join(f"b{bit}" for bit in reversed(range(bits.bit_length())) if bits >> bit & 1) or "1"
    )


def class_of(rate, n):
    """The lowest degree whose polynomials have at least this rate."""
    return int(np.searchsorted(lv.priors.Degree(n).shells()["dimension"] / 2**n, rate))


@shows("Sections 5.1 and 5.3")
def generator_matrix():
    """Each monomial of two bits at each question. The rows up to degree d generate class d, and
    the transpose is the matrix between truth tables and coefficients."""
    tables = lv.normal_form(np.eye(4, dtype=int))  # The transform is its own inverse.
    names = pd.Index(map(monomial, range(4)), name="monomial")
    matrix = pd.DataFrame(tables, names, lv.Space.boolean(2).questions)
    return matrix.assign(degree=lv.degree(tables))


@shows("Section 5.1")
def normal_forms():
    """The sixteen maps of two bits as polynomials, where + is XOR."""
    tables, table = truth_tables(4), named_maps(lv.Space.boolean(2))
    coefficients = lv.normal_form(tables)
    for bits in range(4):
        table[f"coefficient of {monomial(bits)}"] = coefficients[:, bits]
    terms = (np.flatnonzero(row)[::-1].tolist() for row in coefficients)
    table["polynomial"] = [" + ".join(map(monomial, present)) or "0" for present in terms]
    return table.assign(degree=lv.degree(tables))


@shows("Section 5.2")
def degree_lottery():
    """At n = 4 the monomials cut the rates into five gaps. A rate drawn by F picks its gap's
    class, so the rise of F across a gap is the weight of that class."""
    prior = lv.priors.Degree(4, "min")
    shells, limit = prior.shells(), lv.limit(prior)
    edges = np.append(0, shells["dimension"])
    figure, ax = panels(width=9, height=4.5)
    for degree, weight in shells["class_weight"].items():
        low, high = edges[degree : degree + 2] / 16
        ax.axvspan(low, high, color=f"C{degree}", alpha=0.2, linewidth=0)
        ax.text((low + high) / 2, 1.04, f"d = {degree}\n{weight:.3f}", ha="center")
    for place, bits in enumerate(sorted(range(16), key=int.bit_count)):
        ax.text((place + 0.5) / 16, -0.02, monomial(bits), rotation=90, ha="center", va="top")
    ax.plot(limit.t, 1 - limit.gamma, color="black")
    draw = 0.36
    rate = np.interp(draw, 1 - limit.gamma, limit.t)
    ax.plot([0, rate, rate], [draw, draw, 0], "--", color="black")
    ax.text(rate + 0.01, 0.2, f"U = {draw} gives R = {rate:.1f}: class {class_of(rate, 4)}")
    ax.set_xticks(edges / 16, [f"{edge}/16" for edge in edges])
    ax.set(xlim=(0, 1), ylim=(-0.38, 1.2), yticks=[0, 0.5, 1], xlabel="rate", ylabel="F")
    ax.set_title("From a uniform draw to a class")
    return figure


@shows("Section 5.2, Table 5")
def degree_shares():
    """The share of all maps that have each degree, counted down from the highest."""
    columns = {}
    for n in 2, 4, 6, 8:
        shares = 2 ** (lv.priors.Degree(n).shells()["log2_maps"].to_numpy()[::-1] - 2**n)
        columns[f"n = {n}"] = pd.Series([*shares[:4], shares[4:].sum()][: n + 1])
    degrees = pd.Index(["n", "n - 1", "n - 2", "n - 3", "lower"], name="degree")
    return pd.DataFrame(columns).set_index(degrees)


def shell_table(n):
    shells = lv.priors.Degree(n, "min").shells()
    shells["maps"] = (2 ** shells.pop("log2_maps")).round().astype(int)
    shells["map_weight"] = 2 ** shells.pop("log2_map_weight")
    return shells


@shows("Section 5.2")
def degree_weights():
    """At n = 2, under the smaller of two draws: what each class gives to a map in it, what a map
    collects from all classes that hold it, and what all maps of a degree weigh together."""
    shells = shell_table(2)
    widths, heights = shells["class_weight"], 0.5 ** shells["dimension"]
    colors = ["C0", "C1", "C2"]
    figure, (classes, maps, together) = panels(3, width=4)
    starts = (widths + 0.06).cumsum() - widths
    bars = classes.bar(starts, heights, widths, align="edge", color=colors)
    classes.bar_label(bars, [f"{256 * area:.0f}/256" for area in widths * heights])
    classes.set_xticks(starts + widths / 2, [f"{16 * width:.0f}/16" for width in widths])
    classes.set(title="Classes 0, 1 and 2", xlabel="class weight", ylabel="share of one map")
    # Each class paints over the tail of the one before, which leaves just its own gift showing.
    for degree, shell in shells.iterrows():
        maps.bar(range(degree + 1), shell["map_weight"], color=colors[degree])
        maps.text(degree, shell["map_weight"], f"{256 * shell['map_weight']:.0f}/256", **ABOVE)
        floors = shell["map_weight"] * np.arange(shell["maps"])
        together.bar(degree, shell["map_weight"], bottom=floors, color="grey", ec="white", lw=0.4)
        total = shell["shell_weight"]
        together.text(degree, total, f"{256 * total:.0f}/256", **ABOVE)
    maps.set(title="One map, by class", xlabel="degree", ylabel="probability", xticks=range(3))
    together.set(title="All maps", xlabel="degree", ylabel="probability", xticks=range(3))
    return figure, shells


@shows("Section 5.3")
def code_steps():
    """The increments of the class that the rate 0.6 picks, at four sizes. They are sampled over
    question orders, and drawn in bands of two standard errors."""
    figure, ax = panels(width=8, height=4.2)
    curves = {
        f"n = {n}, {orders} orders": lv.curve(lv.priors.Code(n, rate=0.6), samples=orders)
        for n, orders in [(6, 2000), (8, 2000), (10, 500), (12, 100)]
    }
    lv.plot(curves, "increments", ax=ax)
    step = lv.limit(lambda t: float(t < 0.6), at=np.linspace(0.5, 0.8, 1201))
    lv.plot(step, "profile", ax=ax)
    ax.set(title="One class sharpens to a step", xlim=(0.5, 0.8), ylim=(0, 1.08))
    return figure


@shows("Section 5.3")
def degree_staircase():
    """The price of an answer with and without knowing the class, under the smaller of two draws.
    Grey is what is learned of the class; dotted lines mark the rates and weights of the classes.
    Sampled over 400 question orders, in bands of two standard errors."""
    figure, axes = panels(2, width=6, height=4.2, sharey=True)
    for n, ax in zip((6, 8), axes, strict=True):
        prior, shares = lv.priors.Degree(n, "min"), np.arange(2**n) / 2**n
        steps = prior.split(steps=True, samples=400)
        ax.fill_between(shares, steps["class_average"], steps["total"], color="darkgrey")
        for part, line, label in ("total", "C0-", "unknown"), ("class_average", "C1--", "known"):
            mean, band = steps[part], 2 * steps[f"{part}_stderr"]
            ax.plot(shares, mean, line, label=f"class {label} (sampled)")
            ax.fill_between(shares, mean - band, mean + band, color=line[:2], alpha=0.3, lw=0)
        shells, limit = prior.shells(), lv.limit(prior)
        guides = {"color": "silver", "linestyle": ":", "zorder": 0}
        rates, alive = shells["dimension"] / 2**n, shells["class_weight"][::-1].cumsum()[::-1]
        ax.vlines(rates, 0, alive, **guides)
        ax.hlines(alive, 0, rates, **guides)
        ax.fill_between(limit.t, limit.gamma, color="lavender", zorder=-1)
        lv.plot(limit, "profile", ax=ax, linewidth=1)
        ax.set(title=f"n = {n}", xlim=(0, 1), ylim=(0, 1.05))
    return figure


@shows("Section 5.5, Figure 5")
def degree_leverage():
    """Three laws of the rate, at three sizes and in the limit. n = 4 is exact; the others are
    sampled over question orders, in bands of two standard errors that are mostly too thin to
    see."""
    figure, axes = panels(3, width=4.2, height=4.4, sharey=True)
    for (law, title), ax in zip(LAWS.items(), axes, strict=True):
        lv.plot(lv.limit(lv.priors.Degree(4, law), sizes=(4, 6, 8)), ax=ax)
        ax.set(title=title.capitalize(), xlim=(0, 1), ylim=(0.9, 3.1))
        ax.get_legend().remove()
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


@shows("Section 5.5, Figure 6")
def degree_profiles():
    """The profiles of the same three laws: the chance that the rate exceeds t."""
    figure, ax = panels()
    limits = {label: lv.limit(f"degree:law={law}") for law, label in LAWS.items()}
    lv.plot(limits, "profile", ax=ax, linestyle="-")
    ax.set(xlim=(0, 1), ylim=(0, 1.02))
    return figure


@shows("Section 5.5")
def degree_shells():
    """At n = 4, under the smaller of two draws: the weight of one map of each degree, and of all
    of them beside the weight of their class."""
    shells = shell_table(4)
    figure, (one, every) = panels(2)
    one.bar(shells.index, shells["map_weight"], log=True)
    one.set(title="One map", xlabel="degree", ylabel="probability", ylim=(1e-9, 1))
    every.bar(shells.index - 0.2, shells["shell_weight"], 0.4, label="shell")
    every.bar(shells.index + 0.2, shells["class_weight"], 0.4, color="silver", label="class")
    every.set(title="All maps of a degree", xlabel="degree", ylabel="probability")
    every.legend()
    return figure, shells
