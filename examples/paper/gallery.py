"""The list of entries, and how they are written to a folder."""

import csv
import html
from collections.abc import Callable
from typing import NamedTuple

import matplotlib
from matplotlib.figure import Figure

STYLE = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",  # As `lv.plot` has it, so that a new title replaces its own.
    "legend.frameon": False,
}
PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>Leveraged Learning, redrawn</title>
<style>
body { font-family: sans-serif; max-width: 70em; margin: 2em auto; padding: 0 1em }
img { max-width: 100% }
td { padding: 0.1em 0.7em; text-align: right }
tr:first-child { font-weight: bold }
</style>
<h1>Leveraged Learning, redrawn</h1>
"""


class Entry(NamedTuple):
    place: str
    make: Callable


ENTRIES: dict[str, Entry] = {}


def shows(place):
    """Register a function that returns a Figure, a DataFrame, or one of each.

    `place` is where the paper has it. The function's name names the files, and its docstring is
    the caption.
    """

    def register(make):
        ENTRIES[make.__name__] = Entry(place, make)
        return make

    return register


def panels(columns=1, rows=1, *, width=5.2, height=3.8, **options):
    """A figure and its axes. Without pyplot, no window opens and nothing needs closing."""
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def write_entry(name, folder):
    with matplotlib.rc_context(STYLE):
        made = ENTRIES[name].make()
        for result in made if isinstance(made, tuple) else [made]:
            if isinstance(result, Figure):
                result.savefig(folder / f"{name}.png", dpi=110)
            else:
                result.to_csv(folder / f"{name}.csv", float_format="%.7g")


def html_table(path):
    rows = csv.reader(html.escape(path.read_text("utf-8", "replace"), quote=False).splitlines())
    return "<table>" + "\n".join("<tr><td>" + "<td>".join(row) for row in rows) + "</table>"


def write_index(folder):
    """It shows whatever the folder holds, so redrawing one entry keeps the others."""
    parts = [PAGE]
    for name, entry in ENTRIES.items():
        picture, table = folder / f"{name}.png", folder / f"{name}.csv"
        if picture.is_file() or table.is_file():
            caption = html.escape(" ".join(entry.make.__doc__.split()))
            parts.append(f'<h2 id="{name}">{name}</h2>\n<p><b>{entry.place}.</b> {caption}</p>')
        if picture.is_file():
            parts.append(f'<img src="{picture.name}" alt="{name}">')
        if table.is_file():
            state = "" if picture.is_file() else " open"
            parts.append(f'<details{state}><summary><a href="{table.name}">{table.name}</a>')
            parts.append(f"</summary>\n{html_table(table)}</details>")
    (folder / "index.html").write_text("\n".join(parts) + "\n", encoding="utf-8")
