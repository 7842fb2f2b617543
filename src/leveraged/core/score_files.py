"""Scores as they are written on the command line, or listed in a file."""

import csv
import json
import os
import tomllib
from collections.abc import Iterable
from pathlib import Path

from leveraged.base.errors import InputError, listing
from leveraged.base.files import reading
from leveraged.core.scores import ScoreKey, named_scores

_REVERSED = {"-", "-1", "r", "reverse", "reversed", "yes", "y", "true", "x"}
_NOT_REVERSED = {"", "+", "+1", "0", "no", "n", "false"}
_HEADINGS = {"score", "scale", "subscale", "name", "factor"}


def written_scores(settings: Iterable[str]) -> dict[str, list[str]]:
    """From NAME or NAME=Q1,Q2,-Q3. A question that holds a comma goes in double quotes."""
    scores: dict[str, list[str]] = {}
    for setting in settings:
        name, has_list, listed = setting.partition("=")
        entries = [entry for entry in _cells(listed, ",") if entry]
        if has_list and not entries:
            raise InputError(f"The score {name!r} lists no question. Write {name}=Q1,Q2 or {name}.")
        _add(scores, name.strip(), entries)
    return scores


def with_key_file(scores: ScoreKey, path: str | os.PathLike[str] | None) -> dict[str, list[str]]:
    """These scores, and those of the file if there is one."""
    found = named_scores(scores)
    if path is not None:
        for name, entries in _read(Path(path)).items():
            _add(found, name, entries)
    return found


def _read(path: Path) -> dict[str, list[str]]:
    remedy = "Write a line NAME=Q1,Q2,-Q3 for each score, or a table of score,question,reversed."
    with reading(path):
        content = path.read_bytes()
    try:
        text = content.decode("utf-8-sig")
        if path.suffix.lower() in (".json", ".toml"):
            parse = json.loads if path.suffix.lower() == ".json" else tomllib.loads
            scores = named_scores(dict(parse(text)))
        else:
            lines = [line for line in text.splitlines() if line.strip()[:1] not in ("", "#")]
            is_table = any(mark in "".join(lines[:1]).partition("=")[0] for mark in ",;\t")
            scores = _tabled(lines) if is_table else written_scores(lines)
    except InputError:
        raise
    except (ValueError, TypeError) as error:
        raise InputError(f"{path} is no score key ({error}). {remedy}") from None
    if not scores:
        raise InputError(f"{path} lists no score. {remedy}")
    return scores


def _tabled(lines: list[str]) -> dict[str, list[str]]:
    """A line for each question of each score, under a header or not."""
    rows = [_cells(line, max(",;\t", key=lines[0].count)) for line in lines]
    if rows[0][1].casefold() in _HEADINGS:  # The questions come first.
        rows = [[*row[1::-1], *row[2:]] for row in rows]
    scores: dict[str, list[str]] = {}
    # A 1 is a tick under the heading "reversed", and else the sign of a plain question.
    one = "yes" if "".join(rows[0][2:]).casefold().startswith("rev") else "no"
    for row in rows[rows[0][0].casefold() in _HEADINGS :]:
        mark = "".join(row[2:]).casefold()
        mark = one if mark == "1" else mark
        if len(row) < 2 or mark not in _REVERSED | _NOT_REVERSED:
            raise ValueError(f"a line holds {listing(row)}")
        scores.setdefault(row[0], []).append(f"-{row[1]}" if mark in _REVERSED else row[1])
    return scores


def _cells(line: str, separator: str) -> list[str]:
    rows = csv.reader([line], delimiter=separator, skipinitialspace=True)
    return [cell.strip() for row in rows for cell in row]


def _add(scores: dict[str, list[str]], name: str, entries: list[str]) -> None:
    if scores.setdefault(name, entries) != entries:
        raise InputError(f"Two scores are called {name!r}. Give each its own name.")
