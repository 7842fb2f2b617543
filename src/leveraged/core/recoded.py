"""A learner and a truth that name their questions and answers differently, put in one space."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from leveraged.core.bins import range_of
from leveraged.core.cells import meaning
from leveraged.core.crowd import Crowd
from leveraged.core.errors import InputError, listing
from leveraged.core.space import Space
from leveraged.core.workers import Workers
from leveraged.kernels.jit import Floats, Ints, Mask


def matched(
    space: Space, other: Mapping[str, Sequence[str]]
) -> tuple[Space, list[str], list[Ints]]:
    """The space with the answers appended that only `other` has.

    Also, for each question: its name in `other`, and the position of each of `other`'s answers.
    """
    by_meaning = {meaning(name): name for name in other}
    names = [name if name in other else by_meaning.get(meaning(name)) for name in space.questions]
    if lacking := [own for own, name in zip(space.questions, names, strict=True) if name is None]:
        raise InputError(f"The truth lacks the questions {listing(lacking)}. Give it every one.")
    alphabets = {}
    positions: list[Ints] = []
    for question, options, name in zip(space.questions, space.answers, names, strict=True):
        exact = {option: at for at, option in enumerate(options)}
        loose = {meaning(option): at for at, option in enumerate(options)}
        found = []
        for answer in other[str(name)]:
            at = exact.get(answer, loose.get(meaning(answer)))
            at = exact.get(range_of(answer, options) or "") if at is None else at
            found.append(exact.setdefault(answer, len(exact)) if at is None else at)
        alphabets[question] = list(exact)
        positions.append(np.array(found, np.int32))
    return Space(alphabets), [str(name) for name in names], positions


class Recoded(Crowd):
    """A crowd in another space, where some answers may be foreign to it.

    `sources` is (A, Q): the crowd's own row for each answer, or -1. A foreign answer has the
    chance `escape`, and teaches nothing.
    """

    def __init__(self, inner: Crowd, space: Space, columns: Ints, sources: Ints, escape: float):
        self.space, self.most = space, inner.most
        self._inner, self._columns, self._sources, self._escape = inner, columns, sources, escape
        self._foreign = (sources < 0) & (np.arange(len(sources))[:, None] < space.sizes)

    @classmethod
    def of(
        cls, inner: Crowd, space: Space, columns: Ints, positions: list[Ints], escape: float = 0.0
    ) -> Crowd:
        """`positions` tells, by question, where each of the crowd's answers lies in `space`."""
        if inner.space == space:
            return inner
        sources = np.full((space.sizes.max(), len(space)), -1)
        for column, rows in enumerate(positions):
            if len(set(rows.tolist())) < len(rows):
                raise InputError(
                    f"Several of the truth's answers to {space.questions[column]!r} are one answer "
                    "to the learner. Give both the same answers."
                )
            sources[rows, column] = np.arange(len(rows))
        return cls(inner, space, columns, sources, escape)

    def __len__(self) -> int:
        return len(self._inner)

    def matrices(self, members: slice) -> Floats:
        own = self._inner.matrices(members)[self._sources, :, self._columns].transpose(0, 2, 1)
        masses = np.where(self._sources[:, None] < 0, self._escape * self._foreign[:, None], own)
        return masses / (1 + self._escape * self._foreign.sum(axis=0))

    def laws(self, columns: Ints) -> Floats:
        sources, foreign = self._sources[:, columns], self._foreign[:, columns]
        own = self._inner.laws(self._columns[columns])[sources, np.arange(len(self))]
        masses = np.where(sources < 0, self._escape * foreign, own)
        return masses / (1 + self._escape * foreign.sum(axis=0))

    def afresh(self) -> "Recoded":
        return Recoded(self._inner.afresh(), self.space, self._columns, self._sources, self._escape)

    def movements(self, columns: Ints) -> Floats:
        sources = self._sources[:, columns]
        own = self._inner.movements(self._columns[columns])[sources, np.arange(len(self))]
        return np.where(sources < 0, 0.0 if self._escape else np.inf, own)

    def observe(self, parents: Ints, columns: Ints, answers: Ints) -> "Recoded":
        answers = self._sources[answers.clip(0), columns]
        columns = np.where((columns < 0) | (answers < 0), -1, self._columns[columns])
        inner = self._inner.observe(parents, columns, answers)
        return Recoded(inner, self.space, self._columns, self._sources, self._escape)

    def drops(self, candidates: Mask, targets: Mask, settle: bool, workers: Workers) -> Floats:
        """Only a learner is asked for these, and its questions keep their order."""
        return self._inner.drops(candidates, targets, settle, workers)

    def seconds(self, members: float, with_drops: bool) -> float:
        return self._inner.seconds(members, with_drops) + 1e-8 * members * self._sources.size

    def keys(self) -> Sequence[Hashable] | None:
        return self._inner.keys()
