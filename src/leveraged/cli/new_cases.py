"""The flags of a command that reads two tables: the source, and new cases."""

import dataclasses
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import leveraged as lv
from leveraged.cli.sources import SourceFlags, TableFlags

NewTable = Annotated[
    str, Argument(metavar="NEW", help="A table of new cases, with some of the questions.")
]


def prior_and_flags(
    source: SourceFlags, new: str, asked: Collection[str]
) -> "tuple[lv.Prior, dict[str, Any]]":
    """The source, loaded; and the flags by which the new cases are to be read."""
    from leveraged.io.load import kind_of

    if source.source == new == "-":
        raise lv.InputError("Standard input holds one table. Give the other as a file.")
    flags = {field.name: getattr(source, field.name) for field in dataclasses.fields(TableFlags)}
    del flags["catalog"]
    if kind_of(source.source) != "table":  # Then the flags for tables are for NEW alone.
        unset: dict[str, Any] = dict.fromkeys(flags)
        return dataclasses.replace(source, **unset).load(asked), flags
    del flags["codebook"]  # The source takes it to the new cases.
    if Path(source.source).suffix.lower() != Path(new).suffix.lower():
        for name in "sheet", "separator", "encoding", "header":  # They describe one kind of file.
            del flags[name]
    return source.load(asked), flags
