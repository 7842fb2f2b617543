"""The parts of a summary, and how they fit 80 columns."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from rich.cells import cell_len, set_cell_size

from leveraged.views.text import printable, shortened

WIDTH = 80


class Grid(NamedTuple):
    """Columns of cells, each with its heading first. Those of `text` are no figures."""

    columns: list[list[str]]
    text: Sequence[int] = ()
    heading_rows: int = 1


class Lines(NamedTuple):
    """Not to be wrapped or cut."""

    lines: list[str]


Part = str | Grid | Lines


def as_text(*parts: Part) -> str:
    """With a blank line between those that are not empty. Any name is safe to print."""
    return "\n\n".join(map(_text, filter(None, parts)))


def _text(part: Part) -> str:
    if isinstance(part, Grid):
        return _side_by_side(part.columns, part.text)
    if isinstance(part, Lines):
        return "\n".join(map(printable, part.lines))
    return textwrap.fill(printable(part), WIDTH, break_on_hyphens=False)


def _side_by_side(columns: list[list[str]], text: Sequence[int]) -> str:
    """Those of `text` align left, and are cut short to fit the page."""
    columns = [[printable(cell) for cell in column] for column in columns]
    widths = [max(map(cell_len, column)) for column in columns]
    while any(widths[at] > 4 for at in text) and sum(widths) + 2 * (len(widths) - 1) > WIDTH:
        widths[max(text, key=widths.__getitem__)] -= 1

    def fit(cell: str, at: int) -> str:
        cell = shortened(cell, widths[at])
        return set_cell_size(cell, widths[at]) if at in text else cell.rjust(widths[at])

    lines = ("  ".join(map(fit, row, range(len(row)))) for row in zip(*columns, strict=True))
    return "\n".join(line.rstrip() for line in lines)
