"""From a file to named columns: where the header is, and which way the table runs."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from leveraged.base.arrays import Ints, Mask
from leveraged.base.errors import InputError, missing_extra, whole_number
from leveraged.base.files import reading
from leveraged.base.spelling import number, tidy, tidy_name
from leveraged.base.words import count
from leveraged.tables.cells import Column, Sheet, check_header, check_size, sheet_of
from leveraged.tables.readers.grids import Grid, text_grid, workbook_grid


@dataclass(frozen=True)
class Layout:
    """What the user says about a file; None leaves it to be found."""

    header: int | None = None
    transpose: bool | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None


def read_sheet(path: Path, layout: Layout, notes: list[str]) -> Sheet:
    """The file's columns. Decisions on the way are added to `notes`."""
    if path.suffix.lower() == ".parquet":
        return frame_sheet(_parquet(path), layout)
    if path.suffix.lower() == ".xlsx":
        grid = workbook_grid(path, layout.sheet, notes)
    else:
        grid = text_grid(path, layout.separator, layout.encoding, notes)
    words, cells, lines = _body(grid, path, layout.header, notes)
    if layout.transpose:
        cells, lines = cells.T, np.arange(1, cells.shape[1] + 1)
    elif layout.transpose is None:
        _check_direction(cells, path, notes)

    names = [f"column {at + 1}" for at in range(cells.shape[1])]
    if layout.header != 0:
        names = [tidy_name(words[code]) for code in cells[0]]
        names = [name or f"column {at + 1}" for at, name in enumerate(names)]
        data = np.flatnonzero((cells != cells[0]).any(axis=1))
        if layout.header is None and _is_data(cells[0], cells[data], words):
            raise InputError(
                f"Line {lines[0]} of {path} looks like answers, not like a header. If there is no "
                f"header give --header 0; if this is it, give --header {lines[0]}."
                + " If the rows are the questions, give --transpose."
                * (len(cells) < len(names))
            )
        check_header(names, f"Line {lines[0]} of {path}", ", or give the header's line as --header")
        if layout.header is not None or len(names) == 1:
            data = np.arange(1, len(cells))
        elif repeats := len(cells) - 1 - len(data):
            notes.append(f"Skipped {count(repeats, 'repeat')} of the header (--header keeps them).")
        cells = cells[data]
        lines = lines[data]

    columns = {}
    for name, codes in zip(names, np.ascontiguousarray(cells.T), strict=True):
        local, values = pd.factorize(codes)
        columns[name] = Column([words[code] for code in values], local.astype(np.int32))
    return Sheet(columns, lines, "column" if layout.transpose else "line", grid.separator == ";")


def frame_sheet(frame: pd.DataFrame, layout: Layout) -> Sheet:
    """The columns of a DataFrame, whose header is never in doubt."""
    return sheet_of(frame.T if layout.transpose else frame)


def _parquet(path: Path) -> pd.DataFrame:
    try:
        from pyarrow import ArrowException, parquet
    except ImportError:
        raise missing_extra("Reading Parquet", "parquet") from None
    with reading(path), path.open("rb") as file:
        try:
            stored = parquet.ParquetFile(file)
            check_size(stored.metadata.num_rows, stored.metadata.num_columns)
            frame: pd.DataFrame = stored.read().to_pandas()
        except ArrowException:
            raise InputError(f"{path} is no whole Parquet file. Write it again.") from None
    return frame


def _body(
    grid: Grid, path: Path, header: int | None, notes: list[str]
) -> tuple[list[str], Ints, Ints]:
    """From the header on, without empty rows, ruled lines, and columns with no cell or name."""
    words, cells, lines, widths, _ = grid
    empty = np.array([not word or bool(re.fullmatch(r"[-=_]{3,}|```\w*", word)) for word in words])
    rows = np.flatnonzero(~empty[cells].all(axis=1))
    if header:
        rows = rows[lines[rows] >= whole_number("header", header, 0)]
    if not len(rows):
        raise InputError(f"{path} is empty. Give a header, then one row for each case.")
    if header is None:
        first = _titles(cells[rows[:200]] != 0)
        if first:
            notes.append(f"Line {lines[rows[first]]} is the header; above is a title (--header).")
        rows = rows[first:]

    # A separator at the end of some lines adds no cell.
    named = np.flatnonzero(cells[rows[0]]).max() + 1 if header != 0 else widths[rows[0]]
    spills = cells[rows, widths[rows[0]] :].any(axis=1)
    for row in rows[(widths[rows] < named) | spills][:1]:
        raise InputError(
            f"Line {lines[row]} of {path} has {count(widths[row], 'cell')}, and line "
            f"{lines[rows[0]]} has {widths[rows[0]]}. Give every row as many, or check --separator "
            "and --header."
        )
    cells = cells[rows]
    return words, cells[:, cells.any(axis=0)], lines[rows]


def _titles(filled: Mask) -> int:
    """How many of the first rows fill too few columns to be the header."""
    used = filled[len(filled) // 2 :].any(axis=0)
    for at, row in enumerate(filled[:20]):
        named = (row & used).sum() + (not row[used.argmax()])  # An index column has no name.
        if 2 * named > used.sum() or at == len(filled) - 1:
            return at
    return 0


def _is_data(first: Ints, rest: Ints, words: list[str]) -> bool:
    """Whether most of the first row's cells come again in their columns, or are measurements."""
    values = np.array([number(tidy(words[code])) for code in first if code])
    if len(rest) < 2 or (
        len(values) > 1 and (np.diff(values) > 0).all() and not (values % 1).any()
    ):
        return False  # Questions may well be numbered.
    measured = not np.isnan(values).any() and (values % 1 > 0).any()
    return bool(measured or ((rest[:2000] == first).any(axis=0) & (first > 0)).mean() > 0.5)


def _check_direction(cells: Ints, path: Path, notes: list[str]) -> None:
    """In a wide table whose first column names the rows, those may be the questions."""
    rows, columns = cells.shape
    if not 3 < rows < columns or len(np.unique(cells[1:, 0])) < rows - 1:
        return
    square = cells[1 : min(rows, 200), 1 : min(rows, 200)]
    across, down = ((np.diff(np.sort(part), axis=1) > 0).sum() for part in (square, square.T))
    if 1.5 * across < down:
        raise InputError(
            f"In {path}, the rows look like the questions: each has its own few answers. "
            "If so give --transpose, and if not, --no-transpose."
        )
    notes.append("The table is wider than long; if its rows are the questions, give --transpose.")
