"""The arguments and flags that commands share."""

import csv
from collections.abc import Container
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from leveraged.core.errors import InputError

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
Samples = Annotated[int | None, Option(metavar="N", help="Take N samples, even if exact is cheap.")]
Exact = Annotated[bool, Option("--exact", help="Never sample, even if exact is slow.")]
Count = Annotated[int | None, Option("-k", metavar="K", help="Ask at most K questions.")]
Given = Annotated[list[str] | None, Option(metavar="Q=A", help="A known answer. Repeatable.")]
Exclude = Annotated[
    list[str] | None, Option(metavar="Q", help="A question that cannot be asked. Repeatable.")
]
Target = Annotated[
    list[str] | None, Option(metavar="Q", help="A question to predict. Repeatable.  [default: all]")
]
Cost = Annotated[
    list[str] | None, Option(metavar="Q=C", help="A question's cost. Repeatable.  [default: 1]")
]
Budget = Annotated[float | None, Option(metavar="C", help="The most to spend on questions.")]
Until = Annotated[float | None, Option(metavar="SHARE", help="Stop once this share is cleared.")]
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


def pairs(flag: str, settings: list[str] | None, questions: Container[str]) -> dict[str, str]:
    """QUESTION=VALUE settings. Either side may itself hold an equals sign."""
    found: dict[str, str] = {}
    for setting in settings or ():
        cuts = [at for at, char in enumerate(setting) if char == "="]
        if not cuts:
            raise InputError(f"{flag} {setting} has no value. Write {flag} QUESTION=VALUE.")
        cut = next((at for at in cuts if setting[:at].strip() in questions), cuts[0])
        question, value = setting[:cut].strip(), setting[cut + 1 :].strip()
        if found.setdefault(question, value) != value:
            raise InputError(
                f"{flag} sets {question!r} to both {found[question]!r} and {value!r}. Keep one."
            )
    return found


def costs(settings: list[str] | None, questions: Container[str]) -> dict[str, float]:
    """The numbers of --cost."""
    try:
        return {name: float(cost) for name, cost in pairs("--cost", settings, questions).items()}
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"--cost takes a number ({error}). Write --cost QUESTION=2.5.") from None
