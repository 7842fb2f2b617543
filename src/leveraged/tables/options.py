"""The arguments that say how to read a table."""

import os
from collections.abc import Iterable
from typing import TypedDict


class TableOptions(TypedDict, total=False):
    """`load` describes each. None leaves it to be worked out from the table."""

    codebook: str | os.PathLike[str] | None
    weight: str | None
    survey_weight: str | None
    label: str | None
    ignore: str | Iterable[str] | None
    keep: str | Iterable[str] | None
    keep_rows: bool | None
    missing: str | Iterable[str] | None
    decimal: str | None
    bins: int | None
    long: str | Iterable[str] | None
    splits: str | Iterable[str] | None
    scales: str | Iterable[str | Iterable[str]] | None
    either: str | None
    header: int | None
    transpose: bool | None
    sheet: str | None
    separator: str | None
    encoding: str | None
    metric: str | None
    filter: str | None
