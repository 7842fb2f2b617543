"""From a SOURCE to a prior."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from leveraged.core.errors import InputError
from leveraged.core.protocols import Prior
from leveraged.io.files import reading
from leveraged.io.specs import build
from leveraged.priors import Catalog, Dense

if TYPE_CHECKING:
    import pandas as pd

_TABLES = (".csv", ".tsv", ".txt")


def load(
    source: "str | os.PathLike[str] | pd.DataFrame | np.ndarray",
    *,
    catalog: bool = False,
    weight: str | None = None,
    label: str | None = None,
    ignore: str | Iterable[str] = (),
    answers: int | None = None,
) -> Prior:
    """The prior that a source stands for.

    A table (a file, "-" for standard input, or a DataFrame) is read as a `catalog`; `weight`,
    `label` and `ignore` name columns that are no questions. A vector (a .npy file or an array)
    has `answers` answers a question, by default 2. Anything else is a spec: "uniform:n=3,m=2".
    """
    kind = _kind(source)
    table_options = {"catalog": catalog, "weight": weight, "label": label, "ignore": ignore}
    for option, value in table_options.items():
        if kind != "table" and value is not None and value not in (False, (), []):
            raise InputError(f"--{option} is for tables, and this source is a {kind}. Drop it.")
    if kind != "vector" and answers is not None:
        raise InputError(f"--answers is for .npy vectors, and this source is a {kind}. Drop it.")

    if kind == "spec":
        return build(str(source))
    if isinstance(source, np.ndarray):
        return Dense(source, answers=2 if answers is None else answers)
    if isinstance(source, str | os.PathLike):
        if kind == "vector":
            return load(_map_vector(Path(source)), answers=answers)
        from leveraged.io.tables import read_table

        source = read_table(Path(source))
    if not catalog:
        raise InputError(
            "A table can only be read as a catalog, whose rows are all the possibilities there "
            "are. If that holds for this one, add --catalog (catalog=True in Python)."
        )
    return Catalog(source, weight=weight, label=label, ignore=ignore)


def _kind(source: object) -> str:
    if isinstance(source, np.ndarray):
        return "vector"
    if hasattr(source, "columns"):
        return "table"
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A {type(source).__name__} is no source. "
            "Give a file name, a spec, a DataFrame or a NumPy vector."
        )
    name, suffix = os.fspath(source), Path(source).suffix.lower()
    if suffix == ".npy":
        return "vector"
    if name == "-" or suffix in _TABLES:
        return "table"
    if re.fullmatch(r"\w+(:[^\\]*)?", name):
        return "spec"
    raise InputError(
        f"Cannot tell what {name!r} is. Give a table ({', '.join(_TABLES)}), a vector (.npy) "
        "or a spec such as 'uniform:n=3'."
    )


def _map_vector(path: Path) -> np.ndarray:
    """Mapped, not read, so that a size past memory can still be refused. Never unpickles."""
    with reading(path):
        try:
            return np.lib.format.open_memmap(path, mode="r")
        except (ValueError, EOFError) as error:
            raise InputError(
                f"{path} is not a whole array of plain numbers ({error}). "
                "Write it with numpy.save(path, weights), with weights as floats."
            ) from None
