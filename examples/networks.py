"""The leverage of randomly initialized ReLU networks, beside the circuit and degree priors.

    python examples/networks.py [FOLDER] [DRAWS]

It writes networks.csv and networks.png. With the default 8,000 draws it takes a few minutes.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import leveraged as lv

WIDTH = 64
BITS = 5, 6, 7
DEPTHS = 1, 3, 8


def network(n, depth):
    """A function that draws a network with so many hidden layers, and gives its truth table."""
    inputs = 2.0 * (np.arange(2**n)[:, None] >> np.arange(n) & 1) - 1

    def layer(signal, width, rng):
        weights = rng.normal(0, np.sqrt(2 / signal.shape[1]), (signal.shape[1], width))
        return signal @ weights + rng.normal(0, 0.1, width)

    def draw(rng):
        signal = inputs
        for _ in range(depth):
            signal = np.maximum(layer(signal, WIDTH, rng), 0)
        return layer(signal, 1, rng)[:, 0] > 0

    return draw


def study(n, draws, depths=DEPTHS):
    """By depth: the curve on fresh draws, and the figures after the last question."""
    curves, rows = {}, []
    for depth in depths:
        draw = network(n, depth)
        curve = curves[f"depth {depth}"] = lv.curve(lv.priors.Sampler(draw, draws))
        rng = np.random.default_rng(1)
        catalog = lv.entropies(lv.priors.Catalog([draw(rng) for _ in range(draws)]))
        fewer = {f"{count} draws": fit.earned[-1] for count, fit in curve.by_draws.items()}
        last = {f"{draws} draws": curve.earned[-1], "stderr": curve.stderr["earned"][-1]}
        rows.append(
            {
                "n": n,
                "depth": depth,
                **fewer,
                **last,
                "as a catalog": catalog.remaining / catalog.belief,
            }
        )
    return curves, rows


def main(folder=".", draws=8000):
    figure = Figure(figsize=(13, 4.4), layout="constrained")
    table = []
    circuits = lv.curve(lv.load("occam:n=4"))
    for n, ax in zip(BITS, figure.subplots(1, len(BITS), sharey=True), strict=True):
        curves, rows = study(n, int(draws))
        table += rows
        curves["degree prior"] = lv.curve(lv.priors.Degree(n, "min"))
        curves["circuits, n = 4"] = circuits
        lv.plot(curves, "earned", against="share", ax=ax, marker="")
        ax.set_title(f"{n} input bits", loc="left")
        ax.set_yscale("log")
    Path(folder).mkdir(parents=True, exist_ok=True)
    figure.savefig(Path(folder) / "networks.png", dpi=100)
    table = pd.DataFrame(table).round(3)
    table.to_csv(Path(folder) / "networks.csv", index=False)
    print(table.to_string(index=False))


if __name__ == "__main__":
    main(*sys.argv[1:])
