"""A table of cases and questions, with its cells turned into answer codes."""

import collections
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from leveraged.core.belief import normalized
from leveraged.core.errors import InputError, listing, unknown
from leveraged.core.space import Space
from leveraged.kernels.jit import Floats, Ints

MISSING = "?"


class Table(NamedTuple):
    space: Space
    codes: Ints
    """(Q, rows), int32: the position of each answer in its alphabet."""
    weights: Floats
    """(rows,): adding up to 1."""
    labels: np.ndarray
    """(rows,): what each row is called."""


def encode(
    frame: pd.DataFrame,
    weight: str | ArrayLike | None,
    label: str | None,
    ignore: str | Iterable[str],
) -> Table:
    """Every column is a question, but for the weights, the labels and the ignored ones."""
    frame = frame.rename(columns=str)
    names = list(frame.columns)
    if repeated := [name for name, count in collections.Counter(names).items() if count > 1]:
        raise InputError(f"The header repeats {listing(repeated)}. Give each column its own name.")
    aside = [ignore] if isinstance(ignore, str) else [str(name) for name in ignore]
    aside += [name for name in (weight, label) if isinstance(name, str)]
    for name in aside:
        if name not in frame:
            raise unknown("column", name, names)
    if frame.empty:
        raise InputError("The table has no rows. Give a header, then one row for each case.")
    columns = {name: _answers(frame[name]) for name in names if name not in aside}
    if not columns:
        raise InputError("No column is left to be a question. Set fewer of them aside.")
    return Table(
        Space({name: options for name, (options, _) in columns.items()}),
        np.stack([codes for _, codes in columns.values()]),
        _weights(frame, weight),
        np.asarray(frame.index if label is None else frame[label]),
    )


def _answers(column: "pd.Series[str]") -> tuple[list[str], Ints]:
    """The column's alphabet in natural order, and each cell's position in it."""
    try:
        cells, values = pd.factorize(column, use_na_sentinel=False)
    except TypeError:
        raise InputError(
            f"Column {column.name!r} holds lists or other compound values. "
            "Give one answer a cell, or ignore the column."
        ) from None
    spelled = [_spell(value) for value in values]
    options = sorted(set(spelled), key=_natural_order)
    position = {name: code for code, name in enumerate(options)}
    return options, np.array([position[name] for name in spelled], np.int32)[cells]


def _spell(value: object) -> str:
    if value is None or value is pd.NA or value != value:
        return MISSING
    if isinstance(value, float) and value.is_integer():  # One gap turns 1 into 1.0 in pandas.
        return str(int(value))
    return str(value).strip() or MISSING


def _natural_order(name: str) -> tuple[bool, float, str]:
    """Numbers by value, then words, then the missing answer."""
    try:
        number = float(name)
    except ValueError:
        number = math.inf
    return name == MISSING, number if number == number else math.inf, name


def _weights(frame: pd.DataFrame, weight: str | ArrayLike | None) -> Floats:
    if isinstance(weight, str):
        numbers = pd.to_numeric(frame[weight], errors="coerce").to_numpy(float, na_value=np.nan)
        for at in np.flatnonzero(~np.isfinite(numbers) | (numbers < 0))[:1]:
            raise InputError(
                f"The weight in column {weight!r} is {str(frame[weight].iloc[at])!r} at "
                f"{frame.index.name or 'row'} {frame.index[at]}. Give finite numbers of at least 0."
            )
        return normalized(numbers)
    weights = normalized(np.ones(len(frame)) if weight is None else weight)
    if len(weights) != len(frame):
        raise InputError(f"There are {len(weights)} weights for {len(frame)} rows. Give one a row.")
    return weights
