"""Settling each question's scale and skip logic, by the data and by the codebook."""

from leveraged.tables.cleaning import without
from leveraged.tables.codebook import ColumnInfo
from leveraged.tables.codebooks.answers import (
    as_listed,
    check_answers,
    marked,
)
from leveraged.tables.codebooks.conditions import written
from leveraged.tables.codebooks.spellings import found_among
from leveraged.tables.decisions import Reason
from leveraged.tables.doubts import NO_ANSWER, ZERO, with_evidence
from leveraged.tables.skips import contradicts, proposed_skips
from leveraged.tables.steps.draft import Draft


def check_scales(draft: Draft) -> None:
    """Mark the answers by a key, and hold the other scales against the data."""
    for name, column in draft.questions.items():
        if (info := draft.described.get(name)) and info.correct:
            right = [*found_among(info.correct, column.answers()).values()] or [*info.correct]
            draft.described[name] = marked(info, column.answers(), right)
    if not draft.catalog:
        free = {
            n: c
            for n, c in draft.questions.items()
            if not draft.described.get(n, ColumnInfo()).correct
        }
        draft.described |= with_evidence(free, draft.described)
    for name, info in draft.described.items():
        if (ZERO, NO_ANSWER) in info.doubts:
            _drop_zero(draft, name, info)


def _drop_zero(draft: Draft, name: str, info: ColumnInfo) -> None:
    doubts = tuple(doubt for doubt in info.doubts if doubt != (ZERO, NO_ANSWER))
    if name in draft.keep or ZERO in draft.kept_answers(name):
        draft.describe(name, doubts=doubts)
        return
    draft.questions[name] = without(draft.questions[name], [ZERO])
    scale = {"order": info.order[1:], "values": info.values[1:]}
    draft.describe(name, doubts=doubts, missing=(*info.missing, ZERO), **scale)
    draft.decisions.add(Reason.CODES, name)


def follow_codebook(draft: Draft) -> None:
    """Its values and its skip logic. Where it is silent on the latter, the blanks speak."""
    entries = {n: e for n, e in draft.bound.entries.items() if n in draft.questions}
    for name, entry in entries.items():
        if draft.bound.is_strict:
            check_answers(
                name,
                draft.cells.get(name, draft.questions[name])
                if not draft.described.get(name, ColumnInfo()).form
                else draft.questions[name],
                entry,
            )
        detected = draft.described.get(name, ColumnInfo())
        draft.described[name] = as_listed(draft.questions[name], detected, entry)
    binned = {name for name, info in draft.described.items() if info.limits}
    proposed = {} if draft.catalog or draft.sheet.long else proposed_skips(draft.questions, binned)
    for name, condition in proposed.items():
        if name not in entries or entries[name].ask_if is None:
            draft.describe(name, ask_if=(condition,))
            draft.decisions.add(Reason.SKIPPED, name, f"{name} if {written([condition])}")
    answers = {name: column.answers() for name, column in draft.questions.items()}
    for name, conditions in draft.bound.conditions(
        answers, draft.described, draft.decisions.notes
    ).items():
        against = [own for own in conditions if contradicts(own, name, draft.questions)]
        doubts = draft.described.get(name, ColumnInfo()).doubts
        draft.describe(
            name, ask_if=conditions, doubts=(*doubts, *((gate, "ask_if") for gate, _ in against))
        )
    for name in draft.questions:
        if any(kind != "no place" for _, kind in draft.described.get(name, ColumnInfo()).doubts):
            draft.decisions.add(Reason.DOUBTED, name)
