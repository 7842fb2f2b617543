"""The leverage of randomly initialized ReLU networks, by depth and by the size of their input.

    python examples/networks.py [FOLDER] [RUNS]

It writes networks.csv and networks.png. Each curve is what a Gaussian process earns on exact draws,
and so a lower bound. Networks of finite width are scored by the same predictor. With 200 runs a
curve, it takes about half an hour.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import leveraged as lv

WIDTH = 64
BITS = 4, 6, 8, 10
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


def study(n, runs, depths=DEPTHS):
    """By depth: the curve at infinite width, and the figures after the last question."""
    curves, rows = {}, []
    for depth in depths:
        process = lv.priors.GP(n, depth=depth)
        narrow = lv.priors.Sampler(network(n, depth), predictor=process)
        wide, finite = (lv.curve(prior, samples=runs) for prior in (process, narrow))
        curves[f"depth {depth}"] = wide
        rows.append(
            {
                "n": n,
                "depth": depth,
                "infinite width": wide.earned[-1],
                "stderr": wide.stderr["earned"][-1],
                f"width {WIDTH}": finite.earned[-1],
                "its stderr": finite.stderr["earned"][-1],
            }
        )
    return curves, rows


def main(folder=".", runs=200):
    figure = Figure(figsize=(13, 4), layout="constrained")
    table = []
    for n, ax in zip(BITS, figure.subplots(1, len(BITS), sharey=True), strict=True):
        curves, rows = study(n, int(runs))
        table += rows
        lv.plot(curves, "earned", against="share", ax=ax, marker="")
        ax.set_title(f"{n} input bits", loc="left")
        ax.set(yscale="log", ylim=(1, 1000))
    Path(folder).mkdir(parents=True, exist_ok=True)
    figure.savefig(Path(folder) / "networks.png", dpi=100)
    table = pd.DataFrame(table).round(2)
    table.to_csv(Path(folder) / "networks.csv", index=False)
    print(table.to_string(index=False))


if __name__ == "__main__":
    main(*sys.argv[1:])
