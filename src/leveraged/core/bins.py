"""Ranges of numbers as answers. Their names hold their edges, so a space can place a number."""

import itertools
import math
import re
from collections.abc import Sequence

import numpy as np

from leveraged.core.cells import Column, number, tidy
from leveraged.kernels.jit import Floats

_RANGE = re.compile(r"up to (?P<top>\S+)|over (?P<low>\S+)(?: to (?P<high>\S+))?")


def binned(column: Column, numbers: Floats, counts: Floats, bins: int) -> Column:
    """Numbers go to ranges that hold about equally many rows. Words keep their names."""
    numeric = np.flatnonzero(~np.isnan(numbers))
    values, inverse = np.unique(numbers[numeric], return_inverse=True)
    below, done = np.bincount(inverse, counts[numeric]).cumsum(), 0.0
    edges: list[float] = []
    for left in range(bins, 1, -1):  # One at a time: a value that most rows share takes one bin.
        at = min(np.searchsorted(below, done + (below[-1] - done) / left), len(values) - 2)
        if below[at] > done or not edges:
            edges.append(values[at])
            done = below[at]
    texts = [repr(float(edge)).removesuffix(".0") for edge in edges]
    names = [f"up to {texts[0]}"]
    names += [f"over {low} to {high}" for low, high in itertools.pairwise(texts)]
    names += [f"over {texts[-1]}"]

    words = np.flatnonzero(np.isnan(numbers))
    position = np.searchsorted(edges, numbers).astype(np.int32)
    position[words] = len(names) + np.arange(len(words))
    return Column(names + [column.values[at] for at in words], position[column.codes])


def answer_meant(text: str, options: Sequence[str]) -> str:
    """The text itself, unless it is no option and spells a number in one of their ranges."""
    return text if text in options else range_of(text, options) or text


def range_of(text: str, options: Sequence[str]) -> str | None:
    """The range among `options` that holds the number which `text` spells."""
    value = number(tidy(text))
    for name in options:
        if match := _RANGE.fullmatch(name):
            low = number(match["low"]) if match["low"] else -math.inf
            high = number(top) if (top := match["top"] or match["high"]) else math.inf
            if low < value <= high:
                return name
    return None
