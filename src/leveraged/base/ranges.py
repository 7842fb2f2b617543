"""Ranges of numbers as answers. Their names hold their edges, so a space can place a number."""

import itertools
import math
import re
from collections.abc import Sequence

from leveraged.base.spelling import number, tidy

_RANGE = re.compile(r"up to (?P<top>\S+)|over (?P<low>\S+)(?: to (?P<high>\S+))?")


def range_names(edges: Sequence[float]) -> list[str]:
    """The names of the ranges below, between and above these ascending edges."""
    texts = [repr(float(edge)).removesuffix(".0") for edge in edges]
    between = [f"over {low} to {high}" for low, high in itertools.pairwise(texts)]
    return [f"up to {texts[0]}", *between, f"over {texts[-1]}"]


def answer_meant(text: str, options: Sequence[str]) -> str:
    """The text itself, unless it is no option and spells a number in one of their ranges."""
    return text if text in options else range_of(text, options) or text


def range_of(text: str, options: Sequence[str]) -> str | None:
    """The range among `options` that holds the number which `text` spells."""
    value = number(tidy(text))
    for name in options:
        if (ends := range_ends(name)) and ends[0] < value <= ends[1]:
            return name
    return None


def range_ends(name: str) -> tuple[float, float] | None:
    """None if it names no range."""
    if not (match := _RANGE.fullmatch(name)):
        return None
    low = number(match["low"]) if match["low"] else -math.inf
    return low, number(top) if (top := match["top"] or match["high"]) else math.inf
