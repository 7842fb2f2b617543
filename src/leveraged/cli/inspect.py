"""`leveraged inspect`."""

import dataclasses
from typing import Annotated

from typer import Argument

import leveraged as lv
from leveraged.base.notes import for_command
from leveraged.cli import options
from leveraged.cli.output import show_notes
from leveraged.cli.sources import TableFlags


def inspect(
    *,
    json: options.Json = False,
    table: Annotated[
        str, Argument(metavar="TABLE", help="A file, a folder of logs, or - for standard input.")
    ],
    flags: TableFlags,
) -> None:
    """Show how each column of a table is read, and why. Nothing is fitted."""
    from leveraged.views.columns import columns_json, columns_text

    columns = lv.inspect(table, **dataclasses.asdict(flags))
    columns.attrs["notes"] = list(map(for_command, columns.attrs["notes"]))
    show_notes(columns.attrs["notes"])
    print(columns_json(columns) if json else columns_text(columns))
