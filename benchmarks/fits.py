"""Fitted priors on real tables: held-out loss, time, and growth with the rows."""

import numpy as np
import pandas as pd

import leveraged as lv
from harness import main, once, peak_bytes, report, table

# Held-out bits a row after five questions: logistic regression on five random questions, on the
# five of highest entropy, and the best of a few latent-class settings, picked in hindsight.
PEERS = {
    "zoo": (6.90, 4.86, 3.46),
    "vote": (7.04, 6.72, 5.76),
    "soybean": (20.33, 10.38, 10.52),
    "mushroom": (11.06, 6.52, 5.09),
    "ifeval": (327.14, 317.44, 298.67),
}


def held_out():
    below_both = 0
    for name, (random, entropic, latent) in PEERS.items():
        frame = pd.read_csv(table(name), dtype=str, keep_default_na=False)
        held = frame.index % 4 == 3
        loss = lv.plan(lv.load(frame[~held]), 5, truth=lv.load(frame[held])).loss[5]
        below_both += loss < min(random, entropic)
        seconds, _ = once(lambda frame=frame: lv.plan(lv.load(frame), 5))
        detail = f"{loss:.2f} bits against {latent}; a cross-validated plan takes {seconds:.1f} s"
        report(f"{name}, loss over the hindsight best", detail, loss / latent, at_most=1.03)
    report("tables below both regressions", "of five", below_both, at_least=4)


def coins():
    tables = [np.random.default_rng(seed).integers(2, size=(100, 20)) for seed in range(10)]
    earned = np.array([lv.curve(lv.load(pd.DataFrame(rows))).earned[-1] for rows in tables])
    detail = "the worst of ten tables of 100 rows and 20 coins"
    report("coins, distance of earned from 1", detail, abs(earned - 1).max(), at_most=0.1)


def ratings(rows):
    """Twenty five-point ratings driven by three hidden traits."""
    rng = np.random.default_rng(0)
    loadings = 0.7 * rng.normal(size=(3, 20))
    scores = rng.normal(size=(rows, 3)) @ loadings + 0.8 * rng.normal(size=(rows, 20))
    return pd.DataFrame(np.digitize(scores, [-1.5, -0.5, 0.5, 1.5]) + 1)


def growth():
    code = "import sys; sys.path[0] = 'benchmarks'; import fits, leveraged as lv\n"
    code += "lv.plan(lv.load(fits.ratings({})), 5)"
    (small, small_bytes), (large, large_bytes) = (
        once(lambda rows=rows: peak_bytes(code.format(rows))) for rows in (2000, 20_000)
    )
    detail = f"{small:.0f} s at 2,000 rows of ratings, {large:.0f} s at 20,000"
    report("ten times the rows, times the time", detail, large / small, at_most=10)
    detail = f"{small_bytes / 1e6:.0f} MB, then {large_bytes / 1e6:.0f} MB"
    report("ten times the rows, times the memory", detail, large_bytes / small_bytes, at_most=10)


if __name__ == "__main__":
    main(held_out, coins, growth)
