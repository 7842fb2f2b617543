"""Stands in for lm-evaluation-harness: it writes the logs of generated models, and runs none."""

import json
from pathlib import Path

import pandas as pd

TASK = "puzzles"


def write_logs(table, folder, samples=None):
    """For each model in the table. `samples` is a file of the items to run, as for the harness."""
    results = pd.read_csv(table, index_col="model")
    items = json.loads(Path(samples).read_text())[TASK] if samples else range(results.shape[1])
    for model, solved in zip(results.index, results.to_numpy().tolist(), strict=True):
        records = ({"doc_id": item, "resps": [], "acc": solved[item]} for item in items)
        log = Path(folder, model, f"samples_{TASK}_2025-01-01T00-00-00.jsonl")
        log.parent.mkdir(parents=True, exist_ok=True)
        log.write_text("".join(f"{json.dumps(record)}\n" for record in records))
