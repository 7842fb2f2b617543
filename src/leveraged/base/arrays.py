"""The types of arrays, and arguments that should be arrays of numbers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from leveraged.base.errors import InputError

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Texts = NDArray[np.object_]
"""Strings, or None."""


def real_array(value: Any, problem: str) -> Floats:
    """`value` as an array of floats. If it is ragged or holds anything else, raise `problem`."""
    try:
        if not np.iscomplexobj(value):  # A cast would drop the imaginary parts.
            return np.asarray(value, np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(problem)


def entries(value: Any) -> list[Any]:
    """One value or nested lists of them, as a flat list. Ragged rows stay rows."""
    try:
        return list(np.array(value, object).ravel())
    except ValueError:  # Arrays whose shapes differ only past the first axis.
        return list(value)
