"""Routine notes, folded into one line."""

from collections.abc import Iterable

from leveraged.base.errors import listing
from leveraged.base.notes import Note, NoteKind, of_kind

_ROUTINE = (NoteKind.READING, NoteKind.BASIS, NoteKind.METHOD)


def folded(notes: Iterable[str], aside: list[str], where: str) -> tuple[list[str], list[str]]:
    """The notes to show, and those to pass over. `where` says where to find the latter.

    If one step of the reading is in doubt, the others may explain it, so they are all shown.
    """
    notes = list(notes)
    kinds = _ROUTINE[2:] if of_kind(notes, NoteKind.DOUBTFUL_READING) else _ROUTINE
    hidden = list(of_kind(notes, *kinds))
    shown = [note for note in notes if note not in hidden]
    basis = [note.finding for note in of_kind(hidden, NoteKind.BASIS) if isinstance(note, Note)]
    if not of_kind(hidden, NoteKind.READING):
        return [*of_kind(hidden, NoteKind.BASIS), *shown], hidden
    unused = [f"Not read as questions: {listing(aside, 2)}."] if aside else []
    return [" ".join([*basis, *unused, where]), *shown], hidden
