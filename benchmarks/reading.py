"""Reading each layout: time and memory at ten times the rows."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import leveraged as lv
from harness import best, main, peak_bytes, report

ROWS = 20_000


def write(layout, rows, path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(1, 6, (rows, 20))).add_prefix("q")
    if layout == "long":
        frame = frame.rename_axis("id").reset_index().melt("id", var_name="item")
    elif layout == "export":
        ticks = rng.random((rows, 8)) < 0.3
        frame["ways"] = [", ".join(np.compress(row, list("ABCDEFGH"))) for row in ticks]
        frame["total"] = frame.iloc[:, :20].sum(axis=1)
        frame.insert(0, "ResponseId", [f"R_{row}" for row in range(rows)])
        frame.insert(1, "Duration (in seconds)", rng.integers(60, 6000, rows))
    frame.to_csv(path, index=False)


def growth():
    code = "import leveraged as lv; lv.inspect({!r})"
    with tempfile.TemporaryDirectory() as folder:
        for layout in "tidy", "export", "long":
            figures = []
            for rows in 20, ROWS, 10 * ROWS:
                path = str(Path(folder, f"{rows}.csv"))
                write(layout, rows, path)
                seconds, _ = best(lambda path=path: lv.inspect(path), 2)
                figures.append((seconds, peak_bytes(code.format(path))))
            (_, interpreter), (small, small_bytes), (large, large_bytes) = figures
            plain, _ = best(lambda path=path: pd.read_csv(path, dtype=str), 2)
            detail = f"{small:.2f} s, then {large:.2f} s; pandas.read_csv alone {plain:.2f} s"
            report(f"{layout}, ten times the rows, times the time", detail, large / small)
            small_bytes -= interpreter
            large_bytes -= interpreter
            detail = f"{small_bytes / 1e6:.0f} MB, then {large_bytes / 1e6:.0f} MB"
            report(f"{layout}, the same, times the memory", detail, large_bytes / small_bytes)


if __name__ == "__main__":
    main(growth)
