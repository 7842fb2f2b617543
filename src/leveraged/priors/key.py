"""An identification key whose rows may allow several answers to a question."""

import math

import numpy as np

from leveraged.base.arrays import Floats
from leveraged.base.memory import require_memory
from leveraged.base.notes import Note, NoteKind
from leveraged.base.words import count
from leveraged.core.hooks import HasLabels
from leveraged.core.space import Space
from leveraged.priors.mixture import Mixture
from leveraged.priors.origin import Origin
from leveraged.tables.cells import Column
from leveraged.tables.either import allowed_answers
from leveraged.tables.scales import with_scales
from leveraged.tables.table import Table

_BYTES_PER_ENTRY = 32  # The laws, and the copies that an analysis makes of them.


class Key(Mixture, HasLabels):
    """Each row is a class, which gives each of the answers that it allows with equal chance."""

    def __init__(self, table: Table) -> None:
        allowed = {name: allowed_answers(column) for name, column in table.questions.items()}
        space = Space({name: answers for name, (answers, _) in allowed.items()})
        shape = len(table.counts), int(space.sizes.max()), len(space)
        require_memory(_BYTES_PER_ENTRY * math.prod(shape), "This key", "Use a part of it.")
        laws = np.zeros(shape)
        for column, (answers, allows) in enumerate(allowed.values()):
            laws[:, : len(answers), column] = allows / allows.sum(axis=1, keepdims=True)
        super().__init__(table.counts, laws, space=space)
        self._labels = table.labels
        caveat = (
            f"The table was read as a catalog: its {count(len(self.labels), 'row')} are all there "
            "is. Where a row allows several answers, each is equally likely."
        )
        plain = {
            name: Column(answers, np.zeros(0, np.int32)) for name, (answers, _) in allowed.items()
        }
        codebook = table._replace(columns=with_scales(plain, table.columns, [])).codebook
        self._origin = Origin(codebook, (*table.notes, Note(caveat, kind=NoteKind.BASIS)))

    @property
    def labels(self) -> tuple[str, ...]:
        """The rows that are still possible, in the order of `probabilities`."""
        return tuple(str(label) for label in self._labels[self.weights > 0])

    @property
    def probabilities(self) -> Floats:  # type: ignore[override]
        """The chance of each row that is still possible."""
        return self.weights[self.weights > 0]

    def _remade(self, table: Table) -> "Key":
        key = Key(table)
        for column, row in self._known.items():
            key = key.observe(self.space.questions[column], self.space.answers[column][row])
        return key

    def __repr__(self) -> str:
        return f"<Key: {len(self.labels):,} rows, Q = {len(self.space)}>"
