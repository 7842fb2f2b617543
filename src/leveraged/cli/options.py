"""The arguments and flags that commands share."""

import csv
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Source = Annotated[
    str,
    Argument(
        metavar="SOURCE",
        help="A table (.csv, .tsv, .txt, or - for standard input), a dense prior (.npy), "
        "or a spec such as guide or uniform:n=3,m=2.",
    ),
]
Catalog = Annotated[bool, Option("--catalog", help="The table's rows are all the possibilities.")]
Weight = Annotated[str | None, Option(metavar="COLUMN", help="The column of row weights.")]
Label = Annotated[str | None, Option(metavar="COLUMN", help="The column of row names.")]
Ignore = Annotated[
    list[str] | None, Option(metavar="COLUMN", help="A column that is no question. Repeatable.")
]
Answers = Annotated[
    int | None, Option(metavar="A", help="Answers a question in a .npy prior.  [default: 2]")
]
Upto = Annotated[int | None, Option(metavar="K", help="Stop after K questions.")]
Seed = Annotated[int, Option(metavar="N", help="The seed of all random draws.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Threads.  [default: all cores]")]
Json = Annotated[bool, Option("--json", help="Print one JSON object instead of the table.")]
Output = Annotated[
    Path | None, Option("--output", "-o", metavar="FILE", help="Save the result (.csv, .json).")
]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw the result (.png, .svg, .pdf).")]


def names(text: str) -> list[str]:
    """A list with commas; a name that holds one goes in double quotes."""
    return [name.strip() for row in csv.reader([text], skipinitialspace=True) for name in row]
