"""`leveraged inspect`."""

import dataclasses
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import leveraged as lv
from leveraged.base.notes import for_command
from leveraged.cli import options
from leveraged.cli.output import show_notes
from leveraged.cli.overwriting import check_apart
from leveraged.cli.sources import TableFlags


def inspect(
    *,
    json: options.Json = False,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write the reading as a codebook (.csv, .xlsx), to correct for --codebook.",
        ),
    ] = None,
    table: Annotated[
        str, Argument(metavar="TABLE", help="A file, a folder of logs, or - for standard input.")
    ],
    flags: TableFlags,
) -> None:
    """Show how each column of a table is read, and why. Nothing is fitted."""
    from leveraged.views.columns import columns_json, columns_text

    check_apart({"-o": output}, table, flags.codebook)
    columns = lv.inspect(table, output=output, **dataclasses.asdict(flags))
    columns.attrs["notes"] = list(map(for_command, columns.attrs["notes"]))
    show_notes(columns.attrs["notes"])
    print(columns_json(columns) if json else columns_text(columns))
