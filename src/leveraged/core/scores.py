"""Scores: the mean of some questions' values, with some of them reversed."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from leveraged.base.arrays import Floats, Ints
from leveraged.base.errors import InputError, as_names, listing, note
from leveraged.base.spelling import number
from leveraged.core.space import Space
from leveraged.core.table_info import TableInfo

ScoreKey: TypeAlias = str | Iterable[str] | Mapping[str, str | Iterable[object] | None] | None
"""By name, the questions of each score. A name without questions is the mean of them all."""


class Item(NamedTuple):
    """A question in a score."""

    column: int
    values: Floats
    """What each of its answers counts for, once reversed; NaN for one that is on no scale."""
    pivot: float | None
    """If it is reversed: the sum of the two ends of its scale."""

    def counted(self, value: float) -> float:
        """What a value on the question's own scale counts for in the score."""
        return value if self.pivot is None else self.pivot - value


class Score(NamedTuple):
    name: str
    items: tuple[Item, ...]

    @property
    def columns(self) -> Ints:
        return np.array([item.column for item in self.items])

    def key(self, space: Space) -> tuple[str, ...]:
        """Its questions as `scores_of` reads them."""
        return tuple(
            space.questions[column] if pivot is None else f"-{space.questions[column]}"
            for column, _, pivot in self.items
        )


def named_scores(key: ScoreKey) -> dict[str, list[str]]:
    """The entries of each score. There are none where it is the mean of all questions."""
    if isinstance(key, Mapping):
        return {str(name): as_names(entries) for name, entries in key.items()}
    return {name: [] for name in as_names(key)}


def named_questions(key: ScoreKey) -> list[str]:
    """Whatever may name a question, before the questions are known."""
    entries = [entry for listed in named_scores(key).values() for entry in listed]
    return [*entries, *(entry.removeprefix("-") for entry in entries)]


def scores_of(key: ScoreKey, space: Space, info: TableInfo) -> tuple[Score, ...]:
    """In an entry, `*` matches any text, and a leading `-` reverses. A later entry overrules."""
    scores = []
    for name, entries in named_scores(key).items():
        if not name.strip():
            raise InputError("A score has no name. Give --score a name before its questions.")
        items: dict[int, Item] = {}
        unvalued = []
        for entry in entries or ["*"]:
            is_reversed = entry.startswith("-") and entry not in space.questions
            pattern = entry[is_reversed:]
            for column in _matching(pattern, space, name):
                if item := item_of(column, space, info, is_reversed):
                    items[column] = item
                elif pattern == space.questions[column]:
                    raise _no_values([pattern], name)
                else:
                    unvalued.append(space.questions[column])
        if not items:
            raise _no_values(unvalued, name)
        if unvalued:
            note(f"The score {name!r} leaves out {listing(unvalued)}, whose answers have no order.")
        scores.append(Score(name, tuple(items[column] for column in sorted(items))))
    return tuple(scores)


def overall_score(space: Space, info: TableInfo) -> Score | None:
    """The mean of all questions that have values, if there are any."""
    items = (item_of(column, space, info) for column in range(len(space)))
    valued = tuple(item for item in items if item)
    return Score("", valued) if valued else None


def item_of(column: int, space: Space, info: TableInfo, is_reversed: bool = False) -> Item | None:
    """None if the question's answers have no values."""
    answers = space.answers[column]
    known = info.column(space.questions[column])
    scale = dict(zip(known.order, known.values, strict=True)) or _as_numbers(answers)
    values = np.array([scale.get(answer, math.nan) for answer in answers])
    if np.isnan(values).all():
        return None
    if not is_reversed:
        return Item(column, values, None)
    pivot = min(scale.values()) + max(scale.values())
    return Item(column, pivot - values, pivot)


def _as_numbers(answers: Sequence[str]) -> dict[str, float]:
    """Bit strings count in base 2."""
    if len({len(answer) for answer in answers}) == 1 and set("".join(answers)) <= {"0", "1"}:
        return {answer: float(int(answer, 2)) for answer in answers}
    values = {answer: number(answer) for answer in answers}
    return values if all(map(math.isfinite, values.values())) else {}


def _matching(pattern: str, space: Space, score: str) -> list[int]:
    if "*" not in pattern or pattern in space.questions:
        return [space.index(pattern)]
    fits = re.compile(".*".join(map(re.escape, pattern.split("*"))), re.DOTALL).fullmatch
    columns = [column for column, question in enumerate(space.questions) if fits(question)]
    if not columns:
        raise InputError(
            f"No question matches {pattern!r} in the score {score!r}. The questions are "
            f"{listing(space.questions)}."
        )
    return columns


def _no_values(questions: list[str], score: str) -> InputError:
    return InputError(
        f"The answers to {listing(questions)} have no order, so they cannot count in the score "
        f"{score!r}. Give them one with --scale 'low<mid<high'."
    )
