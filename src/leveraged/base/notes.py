"""What a reader should know beside the figures."""

import enum
from collections.abc import Iterable
from typing import Any, Self

from leveraged.base.flags import with_arguments


class NoteKind(enum.Enum):
    READING = enum.auto()
    """A decision that was taken while a table was read."""
    DOUBTFUL_READING = enum.auto()
    """One that may well be wrong, or that changes what the answers are."""
    BASIS = enum.auto()
    """What the rows were taken for: a sample, or all that there is."""
    DOUBT = enum.auto()
    """Why the rows may not bear the figures out."""
    METHOD = enum.auto()
    """How a figure was computed, where that is the usual way."""
    REMARK = enum.auto()
    """Anything else."""


class Note(str):
    """A record that is also its own text, as a caller in Python reads it.

    The `remedy` names options by their flags, and the `finding` may quote the user's own text. So
    only the remedy is reworded for Python. A sentence with no option in it may stay a plain string.
    """

    finding: str
    remedy: str
    kind: NoteKind
    columns: tuple[str, ...]

    def __new__(
        cls,
        finding: str,
        remedy: str = "",
        kind: NoteKind = NoteKind.REMARK,
        columns: Iterable[str] = (),
    ) -> Self:
        note = super().__new__(cls, f"{finding} {with_arguments(remedy)}".rstrip())
        note.finding, note.remedy, note.kind, note.columns = finding, remedy, kind, tuple(columns)
        return note

    def __getnewargs__(self) -> Any:
        return self.finding, self.remedy


def for_command(note: object) -> str:
    """As the command shows it."""
    return f"{note.finding} {note.remedy}".rstrip() if isinstance(note, Note) else str(note)


def of_kind(notes: Iterable[str], *kinds: NoteKind) -> tuple[str, ...]:
    return tuple(note for note in notes if isinstance(note, Note) and note.kind in kinds)


def prefixed(prefix: str, note: str) -> Note:
    """The same note, about whatever the `prefix` names."""
    own = note if isinstance(note, Note) else Note(note)
    return Note(f"{prefix}: {own.finding}", own.remedy, own.kind, own.columns)
