"""A table of finished interviews, which grows by a row at a time and which `predict` reads."""

import csv
import io
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from leveraged.analysis.interviewing.state import Interview, parts_of
from leveraged.analysis.interviewing.unbiased import UnbiasedInterview
from leveraged.base.errors import InputError
from leveraged.base.files import FORMAT, reading
from leveraged.base.spelling import inert
from leveraged.io.sheets import SheetColumn, csv_text
from leveraged.tables.cells import unique_names
from leveraged.tables.form_names import CASES_FORMAT


class CaseTable:
    """A .csv file with a column for every question. It is checked before anything is asked.

    Unbiased scores get columns too, since `predict` cannot give them.
    """

    def __init__(self, path: Path, interview: Interview) -> None:
        prior, terms, _ = parts_of(interview).interviewer
        self._path = path
        self._questions = prior.space.questions
        self._scores = list(terms.score_key) if isinstance(interview, UnbiasedInterview) else []
        own = unique_names(["case", *score_headings(self._scores)], self._questions)
        self._headings = [*own, *self._questions, CASES_FORMAT]
        self._checked_rows()

    def append(self, interview: Interview) -> int:
        """Add a case, and return its number."""
        rows = self._checked_rows()
        numbers = (int(row[0]) for row in rows[1:] if row[0].isdecimal())
        number = max(numbers, default=0) + 1
        answers = parts_of(interview).interviewer.terms.given | interview.answers
        scores: Mapping[str, Any] = interview.prediction().scores if self._scores else {}
        figures = [
            f"{ends[0]:.6g}"
            for score in scores.values()
            for ends in (score["estimate"], score["low"], score["high"])
        ]
        cells = [number, *figures, *map(answers.get, self._questions), FORMAT]
        columns = [
            SheetColumn(heading, np.array([cell], object))
            for heading, cell in zip(self._headings, cells, strict=True)
        ]
        whole = csv_text(columns)
        header = csv_text([column._replace(values=column.values[:0]) for column in columns])
        try:
            with self._path.open("a+b") as file:
                if rows:
                    file.seek(-1, os.SEEK_END)
                    text = "\n" * (file.read() != b"\n") + whole.removeprefix(header)
                else:
                    file.truncate(0)
                    text = f"\N{ZERO WIDTH NO-BREAK SPACE}{whole}"  # Excel needs it for UTF-8.
                file.write(text.encode(errors="replace"))
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(
                f"Cannot write {self._path}: {error.strerror}. Add this case by hand: {answers}"
            ) from None
        return number

    def _checked_rows(self) -> list[list[str]]:
        rows = _rows(self._path)
        if rows and rows[0] != list(map(inert, self._headings)):
            raise InputError(
                f"{self._path} is no table that ask wrote for these questions, or was saved in "
                "another form since. Give -o another file."
            )
        return rows


def score_headings(scores: Iterable[str]) -> list[str]:
    """For the estimate of each, and the ends of its interval."""
    return [f"score: {name}{end}" for name in scores for end in ("", " low", " high")]


def cases_in(path: Path) -> int:
    return max(len(_rows(path)) - 1, 0)


def _rows(path: Path) -> list[list[str]]:
    with reading(path):
        content = path.read_bytes() if path.exists() else b""
    try:
        return [
            row for row in csv.reader(io.StringIO(content.decode("utf-8-sig"), newline="")) if row
        ]
    except (UnicodeDecodeError, csv.Error):
        return [[""]]
