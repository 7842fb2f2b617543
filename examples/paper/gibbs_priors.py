"""Appendices G and H: priors that favour small circuits."""

import itertools

import pandas as pd

import leveraged as lv
from gallery import panels, shows
from maps import named_maps

SETTINGS = lv.priors.Occam, lv.priors.Occamer, lv.priors.Pragmatist
ENERGY = ["size", "footprint", "bias"]
LARGE = (4, 1), (3, 2)


@shows("Appendix G.1")
def gibbs_maps():
    """The sixteen maps of two bits, what the Gibbs priors see of them, and their weights under
    two settings. The paper draws the Pragmatist's TRUE at half its weight."""
    occam = lv.priors.Occam(2)
    table = occam.descriptors().rename(columns={"probability": "Occam"})
    table.insert(0, "name", named_maps(occam.space)["name"])
    table["Pragmatist"] = lv.priors.Pragmatist(2).probabilities
    figure, (left, right) = panels(2, height=4.4, sharey=True)
    left.barh(table["name"], table["Occam"])
    left.set(title="Occam", xlabel="probability", ylim=(15.6, -0.6))
    right.barh(table["name"], table["Pragmatist"], color="C1", log=True)
    right.set(title="Pragmatist", xlabel="probability", xlim=(1e-5, 1))
    return figure, table


@shows("Appendix G.1")
def gibbs_energy_classes():
    """How many maps of two bits share each size, footprint and bias."""
    return lv.priors.Occam(2).descriptors().groupby(ENERGY).size().to_frame("maps")


@shows("Appendix G.1")
def circuit_sizes():
    """How many maps need each number of gates, and what they weigh together under Occam."""
    figure, axes = panels(2, sharey=True)
    tables = {}
    for (n, m), ax in zip(LARGE, axes, strict=True):
        by_size = lv.priors.Occam(n, m).descriptors().groupby("size")["probability"]
        table = tables[n, m] = by_size.agg(maps="size", weight="sum")
        ax.bar_label(ax.bar(table.index, table["weight"]), table["maps"], size=8)
        ax.set(title=f"({n}, {m}), with the number of maps", xticks=table.index)
        ax.set(xlabel="AND gates", ylabel="weight under Occam")
    return figure, pd.concat(tables, names=["n", "m"])


@shows("Appendix G.3")
def gibbs_ledgers():
    """The ledgers of the three settings at three sizes, with questions in random order."""
    figure, grid = panels(3, 3, width=4.2, height=3.2, sharey="row")
    tables = {}
    for (n, m), axes in zip([(2, 1), (3, 2), (4, 1)], grid, strict=True):
        for setting, ax in zip(SETTINGS, axes, strict=True):
            curve, name = lv.curve(setting(n, m)), setting.__name__
            lv.plot(curve, "bits", ax=ax).get_legend().remove()
            ax.set(title=f"{name}, ({n}, {m})", ylim=(0, 1.1 * m * 2**n))
            tables[n, m, name] = curve.to_frame()[["remaining", "received", "deduced"]]
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure, pd.concat(tables, names=["n", "m", "setting"])


def trajectories(n, m):
    figure, axes = panels(3, width=4.2, height=4.2)
    tables = {}
    for setting, ax in zip(SETTINGS, axes, strict=True):
        prior, questions = setting(n, m), 2**n
        ledgers = {
            "random order": lv.curve(prior),
            "greedy fixed": lv.plan(prior, questions),
            "greedy adaptive": lv.plan(prior, questions, adaptive=True),
            "optimal fixed": lv.plan(prior, questions // 2, optimal=True),
        }
        comparison = lv.compare(ledgers)
        tables[setting.__name__] = comparison.to_frame()[1:]
        lv.plot(comparison, ax=ax, linewidth=1).get_legend().remove()
        ax.set_title(f"{setting.__name__}, ({n}, {m})")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure, pd.concat(tables, names=["setting", "asked"])


@shows("Appendix G.4, Figure 13")
def gibbs_strategies_2_1():
    """Leverage by strategy at (2, 1). The optimal plan is the best pair, in random order."""
    return trajectories(2, 1)


@shows("Appendix G.4, Figure 14")
def gibbs_strategies_3_2():
    """Leverage by strategy at (3, 2). The optimal plan is the best four, in random order."""
    return trajectories(3, 2)


@shows("Appendix G.4, Figure 15")
def gibbs_strategies_4_1():
    """Leverage by strategy at (4, 1). The optimal plan is the best eight, in random order."""
    return trajectories(4, 1)


@shows("Appendices G.1 and H")
def circuit_classes():
    """How far relabeling, and the three descriptors, thin out the 65,536 maps."""
    rows = []
    for n, m in LARGE:
        seen, classes = set(), []
        for tables in itertools.product(range(2**2**n), repeat=m):
            if tables not in seen:
                classes.append(lv.relabelings(tables, n))
                seen.update(classes[-1])
        energies = lv.priors.Occam(n, m).descriptors().groupby(ENERGY).ngroups
        rows.append((n, m, len(classes), max(map(len, classes)), energies))
    columns = ["n", "m", "relabeling classes", "largest class", "energy classes"]
    return pd.DataFrame(rows, columns=columns).set_index(["n", "m"])
