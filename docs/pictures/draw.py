"""Draws the manual's pictures again: python docs/pictures/draw.py [FOLDER]"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import leveraged as lv


def noisy_limit(folder):
    figure = Figure(figsize=(11, 4), layout="constrained")
    readings = [("unasked", "surprisal"), ("fresh", "movement")]
    for (predict, price), ax in zip(readings, figure.subplots(1, 2), strict=True):
        limit = lv.limit(
            "markov:flip=0.05", noise=0.1, predict=predict, price=price, sizes=(3, 4, 5, 7)
        )
        lv.plot(limit, ax=ax)
        ax.set_title(f"flip 0.05, noise 0.1: {predict}, {price}", loc="left")
    figure.savefig(folder / "noisy-limit.png", dpi=90)


if __name__ == "__main__":
    noisy_limit(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
