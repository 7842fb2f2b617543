"""The per-sample logs of lm-evaluation-harness, as a long table of models, items and scores.

It writes OUTPUT/MODEL/samples_TASK_TIME.jsonl, with one line for each document and filter, and
results_TIME.json beside them.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from leveraged.base.errors import InputError, listing, unknown
from leveraged.base.files import reading
from leveraged.base.notes import Note, NoteKind
from leveraged.base.words import count
from leveraged.tables.cells import Long, Sheet, spell
from leveraged.tables.readers.files import File
from leveraged.tables.readers.grids import grid_columns, grid_of
from leveraged.tables.readers.json_lines import Record, json_records

_LOG_NAME = re.compile(r"(?:samples_)?(?P<task>.*?)(?:_(?P<time>\d{4}-\d\d-\d\dT[\d.:-]+))?")
_HEADINGS = ("model", "doc_id", "score")
_USUAL_METRICS = ("acc", "exact_match", "prompt_level_strict_acc", "acc_norm", "em", "f1", "pass@1")


class _Log(NamedTuple):
    file: File
    model: str
    task: str


def is_log(record: Record) -> bool:
    """Whether this line is one of the harness."""
    return "doc_id" in record and ("resps" in record or "filtered_resps" in record)


def log_files(folder: Path) -> list[File]:
    """The logs in a folder and below it."""
    with reading(folder):
        paths = sorted(path for path in folder.rglob("*.jsonl") if not path.name.startswith("."))
    paths = [path for path in paths if path.name.startswith("samples_")] or paths
    if not paths:
        raise InputError(
            f"The folder {folder} holds no .jsonl logs. Give a table, or the output of "
            "lm-evaluation-harness with --log_samples."
        )
    return [File(path, ".jsonl") for path in paths]


def logs_sheet(files: list[File], metric: str | None, notes: list[str]) -> Sheet:
    """Each task is scored by `metric`, or else by its first, under its first filter."""
    logs = _latest(files, notes)
    several_tasks = len({log.task for log in logs}) > 1
    metrics: dict[str, str] = {}
    filters: dict[str, Any] = {}
    passed_over: set[str] = set()

    def rows() -> Iterator[tuple[int, list[str]]]:
        for log in logs:
            for line, record in json_records(log.file):
                where = f"Line {line} of {log.file.path}"
                if "doc_id" not in record:
                    raise InputError(f"{where} has no doc_id. Give logs of lm-evaluation-harness.")
                if filters.setdefault(log.task, record.get("filter")) != record.get("filter"):
                    passed_over.add(str(record.get("filter")))
                    continue
                if log.task not in metrics:
                    metrics[log.task] = metric or _first_metric(record, where)
                score = record.get(metrics[log.task])
                if not isinstance(score, int | float):
                    raise unknown("metric", metrics[log.task], _scores(record), f" ({where})")
                item = spell(record["doc_id"])
                if several_tasks:
                    item = f"{log.task}:{item}"
                yield line, [spell(record.get("model", log.model)), item, spell(float(score))]

    grid = grid_of(rows())
    if not len(grid.lines):
        raise InputError(f"{files[0].path} is empty. Run the harness with --log_samples.")
    scored_by = listing(dict.fromkeys(metrics.values()))
    notes.append(
        Note(
            f"Read {count(len(logs), 'log')} of lm-evaluation-harness, scored by {scored_by}",
            "(--long model,doc_id,METRIC takes another).",
            NoteKind.READING,
        )
    )
    if passed_over:
        notes.append(f"Each task's first filter was read, and not {listing(sorted(passed_over))}.")
    headings = (*_HEADINGS[:2], metric or _HEADINGS[2])
    sheet = Sheet.of(list(headings), grid_columns(grid.words, grid.cells), grid.lines, "line")
    return sheet._replace(long=Long(*headings))


def _latest(files: list[File], notes: list[str]) -> list[_Log]:
    """The last run of each model on each task."""
    one_folder = len({file.path.parent for file in files}) == 1
    dated = []
    for file in files:
        name = _LOG_NAME.fullmatch(file.path.name.removesuffix(".gz").removesuffix(".jsonl"))
        assert name is not None  # Every part of the pattern is optional.
        if one_folder and not name["time"]:  # Renamed by hand, and then after the models.
            log = _Log(file, name["task"], "")
        else:
            log = _Log(file, _model(file.path, name["time"]), name["task"])
        dated.append((name["time"] or "", log))
    dated.sort(key=lambda pair: pair[0])
    latest = {(log.model, log.task): log for _, log in dated}
    if len(latest) < len(files):
        notes.append(
            f"Passed over {count(len(files) - len(latest), 'earlier log')} of a model on a task "
            "that it ran again."
        )
    return list(latest.values())


def _model(log: Path, time: str | None) -> str:
    """The name in the run's results, or else that of its folder."""
    try:
        results = json.loads(log.with_name(f"results_{time}.json").read_text("utf-8"))
        return str(results["model_name"]) or log.resolve().parent.name
    except (OSError, ValueError, KeyError, TypeError):
        return log.resolve().parent.name.replace("__", "/")


def _scores(record: Record) -> list[str]:
    """The keys that hold one number, in the order that the log gives its metrics."""
    named = record.get("metrics")
    keys = named if isinstance(named, list) else [*_USUAL_METRICS, *record]
    scores = (key for key in keys if isinstance(record.get(str(key)), int | float))
    return [key for key in dict.fromkeys(scores) if key not in ("doc_id", "target")]


def _first_metric(record: Record, where: str) -> str:
    if scores := _scores(record):
        return scores[0]
    raise InputError(
        f"{where} has no score of its own, as with perplexity or BLEU. Give tasks that score each "
        "item, such as by acc or exact_match."
    )
