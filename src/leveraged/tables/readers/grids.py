"""A grid of cells, before anything is known about its header."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from leveraged.base.arrays import Ints
from leveraged.tables.cells import Column, check_lengths, check_size

_BATCH_CELLS = 2**18


class Grid(NamedTuple):
    words: list[str]
    """The distinct cells, without the spaces around them. The first is the empty one."""
    cells: Ints
    """(rows, columns): positions in `words`. Short rows are padded with empty cells."""
    lines: Ints
    widths: Ints
    """(rows,): how many cells each row had."""
    separator: str = ""

    def rows(self) -> list[tuple[int, list[str]]]:
        """The number and the cells of each line that is not empty. It is for small grids."""
        return [
            (line, [self.words[code] for code in codes])
            for line, codes in zip(self.lines.tolist(), self.cells.tolist(), strict=True)
            if any(codes)
        ]


def grid_of(rows: Iterable[tuple[int, list[str]]]) -> Grid:
    """From each line's number and cells. Only the distinct cells are ever held as strings."""
    words = {"": 0}
    parts = []
    lines: list[int] = []
    widths: list[int] = []
    batch: list[str] = []
    widest = 0

    def flush() -> None:
        codes, values = pd.factorize(np.array(batch, object))
        check_lengths(values)
        known = [words.setdefault(value.strip(), len(words)) for value in values]
        parts.append(np.array(known, np.int32)[codes])
        batch.clear()
        check_size(len(lines), widest)

    for line, cells in rows:
        lines.append(line)
        widths.append(len(cells))
        widest = max(widest, len(cells))
        batch += cells
        if len(batch) > _BATCH_CELLS or len(lines) % _BATCH_CELLS == 0:
            flush()
    flush()
    grid = np.zeros((len(lines), widest), np.int32)
    grid[np.arange(widest) < np.array(widths, int)[:, None]] = np.concatenate(parts)
    return Grid(list(words), grid, np.array(lines, int), np.array(widths, int))


def grid_columns(words: list[str], cells: Ints) -> list[Column]:
    """Each column of `cells`, with only the words that occur in it."""
    columns = []
    for codes in np.ascontiguousarray(cells.T):
        local, values = pd.factorize(codes)
        columns.append(Column([words[code] for code in values], local.astype(np.int32)))
    return columns
