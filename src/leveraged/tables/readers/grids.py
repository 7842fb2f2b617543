"""From a file's bytes to a grid of cells, before anything is known about its header."""

import codecs
import collections
import csv
import io
import itertools
import re
import sys
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from leveraged.base.arrays import Ints
from leveraged.base.errors import InputError, listing, unknown
from leveraged.base.files import reading
from leveraged.base.memory import require_memory
from leveraged.tables.cells import MOST_CELLS, check_size, spell

_SEPARATORS = "\t;,|"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


class Grid(NamedTuple):
    words: list[str]
    """The distinct cells, without the spaces around them. The first is the empty one."""
    cells: Ints
    """(rows, columns): positions in `words`. Short rows are padded with empty cells."""
    lines: Ints
    widths: Ints
    """(rows,): how many cells each row had."""
    separator: str = ""


def text_grid(path: Path, separator: str | None, encoding: str | None, notes: list[str]) -> Grid:
    """A delimited file. The path "-" is standard input."""
    with reading(path):
        if str(path) != "-":
            require_memory(8 * path.stat().st_size, f"Reading {path}", "Use a part of it.")
        content = sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
    text = _decode(content, path, encoding, notes)
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's own hint.
        text = text[declared.end() :]
        separator = separator or declared[1]
    separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(separator or "", separator)
    if separator is not None and len(separator) != 1:
        raise InputError(f"The separator {separator!r} is not one character. Give one, or 'tab'.")
    csv.field_size_limit(2**30)
    separator = separator or _separator(text[: 2**22], path)
    if text.count(separator) > MOST_CELLS:  # Found without parsing.
        rows = max(text.count("\n"), text.count("\r"), 1)
        check_size(rows, text.count(separator) // rows + 1)
    grid = _grid(_rows(text, separator, path))._replace(separator=separator)
    for at, word in enumerate(grid.words):
        if "\n" in word and word.count(separator) >= grid.cells.shape[1] - 1 > 0:
            line = grid.lines[(grid.cells == at).any(axis=1).argmax()]
            notes.append(f"A quoted cell from line {line} on seems to hold whole rows. Check it.")
            break
    return grid


def workbook_grid(path: Path, sheet: str | None, notes: list[str]) -> Grid:
    """One sheet of an Excel workbook, with formulas as their stored values."""
    import openpyxl

    with reading(path), path.open("rb") as file:
        try:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        except (zipfile.BadZipFile, KeyError):
            raise InputError(f"{path} is no Excel workbook. Save it as .xlsx or .csv.") from None
        if sheet is not None and sheet not in book.sheetnames:
            raise unknown("sheet", sheet, book.sheetnames)
        page = book.worksheets[0] if sheet is None else book[sheet]
        if sheet is None and len(book.sheetnames) > 1:
            notes.append(f"The first of the sheets {listing(book.sheetnames)} was read (--sheet).")
        page.reset_dimensions()  # Some writers state them wrongly.
        rows = enumerate(page.iter_rows(values_only=True), 1)
        grid = _grid((line, [spell(value) for value in row]) for line, row in rows)
    return grid._replace(widths=np.full(len(grid.lines), grid.cells.shape[1]))


def _decode(content: bytes, path: Path, encoding: str | None, notes: list[str]) -> str:
    known = encoding or next((name for m, name in _MARKS.items() if content.startswith(m)), None)
    start = content[:4000]
    if not known and start.count(0) > len(start) / 4:
        known = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"Unknown encoding {known!r}. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if known:
            raise InputError(f"Line {line} of {path} is not {known}. Give --encoding.") from None
        # The five bytes that cp1252 lacks must stay apart, or answers would merge.
        text = content.decode("cp1252", "backslashreplace")
        notes.append(f"Line {line} is not UTF-8, so the file was read as cp1252 (--encoding).")
    if "\0" in text:
        raise InputError(f"{path} is not text. Give a .csv, .xlsx or .parquet, or its --encoding.")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _separator(start: str, path: Path) -> str:
    """The mark that cuts the most lines into equally many cells."""

    def support(mark: str) -> int:
        reader = csv.reader(io.StringIO(start, newline=""), delimiter=mark, skipinitialspace=True)
        widths = collections.Counter(len(row) for row in itertools.islice(reader, 200))
        return max((lines for width, lines in widths.items() if width > 1), default=0)

    scores = {mark: support(mark) for mark in _SEPARATORS}
    best = [mark for mark, score in scores.items() if score == max(scores.values()) > 0]
    if len(best) > 1 and "\t" not in best:
        raise InputError(f"The cells of {path} could end at {listing(best)}. Give --separator.")
    if not best and support(" ") == len(start.splitlines()[:200]) > 1:
        raise InputError(
            f"{path} could be one column, or several with spaces between them. "
            "Give --separator ',' for one, or --separator space."
        )
    return best[0] if best else ","


def _rows(text: str, separator: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    # Strictness would refuse a space after a closing quote, so look for an open quote by hand.
    lines = itertools.chain(io.StringIO(text, newline=""), ["\0"])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    for cells in reader:
        if cells and cells[-1].endswith("\0"):
            if cells != ["\0"]:
                raise InputError(f"Line {line} of {path} opens quotes that never close. Mend it.")
            return
        yield line, cells
        line = reader.line_num + 1


def _grid(rows: Iterable[tuple[int, list[str]]]) -> Grid:
    """In batches, so that only the distinct cells are ever held as strings."""
    words = {"": 0}
    parts = []
    lines: list[int] = []
    widths: list[int] = []
    batch: list[str] = []

    def flush() -> None:
        codes, values = pd.factorize(np.array(batch, object))
        known = [words.setdefault(value.strip(), len(words)) for value in values]
        parts.append(np.array(known, np.int32)[codes])
        batch.clear()
        check_size(len(lines), max(widths, default=0))

    for line, cells in rows:
        lines.append(line)
        widths.append(len(cells))
        batch += cells
        if len(batch) > 2**18:
            flush()
    flush()
    grid = np.zeros((len(lines), max(widths, default=0)), np.int32)
    grid[np.arange(grid.shape[1]) < np.array(widths, int)[:, None]] = np.concatenate(parts)
    return Grid(list(words), grid, np.array(lines, int), np.array(widths, int))
