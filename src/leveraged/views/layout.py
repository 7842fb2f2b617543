"""Text that fits 80 columns."""

import textwrap
from collections.abc import Sequence

from rich.cells import cell_len, set_cell_size

from leveraged.views.text import printable

WIDTH = 80


def paragraph(text: str) -> str:
    """Wrapped to the page, and safe to print whatever names it quotes."""
    return textwrap.fill(printable(text), WIDTH, break_on_hyphens=False)


def grid(columns: list[list[str]], text: Sequence[int]) -> str:
    """Columns side by side. Those of `text` align left, and are cut short to fit the page."""
    columns = [[printable(cell) for cell in column] for column in columns]
    widths = [max(map(cell_len, column)) for column in columns]
    while any(widths[at] > 4 for at in text) and sum(widths) + 2 * (len(widths) - 1) > WIDTH:
        widths[max(text, key=widths.__getitem__)] -= 1

    def fit(cell: str, at: int) -> str:
        if cell_len(cell) > widths[at]:
            return set_cell_size(cell, widths[at] - 1) + "…"
        return set_cell_size(cell, widths[at]) if at in text else cell.rjust(widths[at])

    lines = ("  ".join(map(fit, row, range(len(row)))) for row in zip(*columns, strict=True))
    return "\n".join(line.rstrip() for line in lines)


def page(*parts: str) -> str:
    """With a blank line between those that are not empty."""
    return "\n\n".join(filter(None, parts))
