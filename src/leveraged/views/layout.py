"""The parts of a summary, and how they fit 80 columns."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from rich.cells import cell_len, set_cell_size

from leveraged.views.text import printable, shortened

WIDTH = 80
_NARROWEST = 6


class TextTable(NamedTuple):
    """Columns of cells, each with its heading first. Those of `text` are no figures."""

    columns: list[list[str]]
    text: Sequence[int] = ()
    heading_rows: int = 1


class Lines(NamedTuple):
    """Not to be wrapped or cut."""

    lines: list[str]


Part = str | TextTable | Lines


def as_text(*parts: Part) -> str:
    """With a blank line between those that are not empty. Any name is safe to print."""
    return "\n\n".join(map(_text, filter(None, parts)))


def _text(part: Part) -> str:
    if isinstance(part, TextTable):
        return _side_by_side(part)
    if isinstance(part, Lines):
        return "\n".join(map(printable, part.lines))
    return textwrap.fill(printable(part), WIDTH, break_on_hyphens=False)


def fitted_widths(grid: TextTable) -> list[int]:
    """The width of each column, once those of text have been cut to fit the page."""
    widths = [max(cell_len(printable(cell)) for cell in column) for column in grid.columns]
    room = WIDTH - 2 * (len(widths) - 1)
    while sum(widths) > room and any(widths[at] > _NARROWEST for at in grid.text):
        widths[max(grid.text, key=widths.__getitem__)] -= 1
    return widths


def _side_by_side(grid: TextTable) -> str:
    """Columns of text align left, and figures right."""
    columns = [[printable(cell) for cell in column] for column in grid.columns]
    widths = fitted_widths(grid)
    text = grid.text

    def fit(cell: str, at: int) -> str:
        cell = shortened(cell, widths[at])
        return set_cell_size(cell, widths[at]) if at in text else cell.rjust(widths[at])

    lines = ("  ".join(map(fit, row, range(len(row)))) for row in zip(*columns, strict=True))
    return "\n".join(line.rstrip() for line in lines)
