"""From a SOURCE to a prior."""

import dataclasses
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from leveraged.base.errors import InputError, note, unknown
from leveraged.base.files import reading
from leveraged.core.protocols import Prior
from leveraged.fitting.fitted import Fitted
from leveraged.io.saved_priors import read_prior
from leveraged.io.specs import build, read_toml
from leveraged.priors import Catalog, Dense, Noisy
from leveraged.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet")
Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | np.ndarray"


def load(
    source: Source,
    *,
    catalog: bool = False,
    answers: int | None = None,
    noise: float | None = None,
    seed: int = 0,
    **table_options: Any,
) -> Prior:
    """The prior that a source stands for.

    A table (a file, "-" for standard input, or a DataFrame) is a sample of cases, to which a prior
    is fitted with `seed`, unless it is a `catalog`. The `table_options` are `weight`, `label`,
    `survey_weight`, `ignore`, `keep`, `missing`, `decimal`, `bins`, `header`, `transpose`, `sheet`,
    `separator` and `encoding`.

    A vector (.npy or an array) has `answers` answers a question, by default 2. A .json file is a
    saved prior. Anything else is a spec, "uniform:n=3,m=2", or one in .toml. `noise` is the chance
    that a response is wrong.
    """
    kind = kind_of(source)
    options = {name: value for name, value in table_options.items() if value is not None}
    if kind != "table" and (catalog or options):
        option = "catalog" if catalog else next(iter(options))
        raise InputError(f"--{option} is for tables, and this source is a {kind}. Drop it.")
    if kind != "vector" and answers is not None:
        raise InputError(f"--answers is for .npy vectors, and this source is a {kind}. Drop it.")

    prior: Prior
    if kind == "table":
        table = _table(source, options)
        prior = Catalog(table) if catalog else Fitted(table, seed=seed)
    elif kind == "vector":
        vector = source if isinstance(source, np.ndarray) else _map_vector(Path(str(source)))
        prior = Dense(vector, answers=2 if answers is None else answers)
    elif kind == "spec":
        prior = build(str(source))
    else:
        prior = (read_toml if kind == "spec file" else read_prior)(Path(str(source)))
    return prior if noise is None else Noisy(prior, noise)


def _table(source: Any, options: dict[str, Any]) -> Table:
    from leveraged.tables.columns import Roles, interpret
    from leveraged.tables.readers.sheets import Layout, frame_sheet, read_sheet

    of_layout, of_roles = ({f.name for f in dataclasses.fields(kind)} for kind in (Layout, Roles))
    if strange := set(options) - of_layout - of_roles:
        raise unknown("option", min(strange), sorted(of_layout | of_roles))
    layout = Layout(**{name: options[name] for name in of_layout & set(options)})
    roles = Roles(**{name: options[name] for name in of_roles & set(options)})
    notes: list[str] = []
    try:
        if hasattr(source, "columns"):
            return interpret(frame_sheet(source, layout), roles, notes)
        return interpret(read_sheet(Path(source), layout, notes), roles, notes)
    finally:  # They may be what explains an error.
        for decision in notes:
            note(decision)


def kind_of(source: object) -> str:
    """ "table", "vector", "saved prior", "spec file" or "spec"."""
    if isinstance(source, np.ndarray):
        return "vector"
    if hasattr(source, "columns"):
        return "table"
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"This {type(source).__name__} is no source. "
            "Give a file name, a spec, a DataFrame or a NumPy vector."
        )
    name = os.fspath(source)
    suffix = Path(source).suffix.lower()
    if suffix == ".npy":
        return "vector"
    if suffix == ".toml":
        return "spec file"
    if suffix == ".json":
        return "saved prior"
    if name == "-" or suffix in _TABLES:
        return "table"
    if re.fullmatch(r"\w+(:[^\\]*)?", name):
        return "spec"
    raise InputError(
        f"Cannot tell what {name!r} is. Give a table ({', '.join(_TABLES)}), a vector (.npy), "
        "a saved prior (.json, .toml) or a spec such as 'uniform:n=3'."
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
