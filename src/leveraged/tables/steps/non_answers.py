"""Taking the cells that stand for no answer out of each question."""

from leveraged.tables.cleaning import without
from leveraged.tables.codebook import ColumnInfo
from leveraged.tables.codebooks.answers import (
    listed_in,
)
from leveraged.tables.decisions import Reason
from leveraged.tables.missing import Codes, missing_codes, na_is_place
from leveraged.tables.steps.draft import Draft


def drop_missing(draft: Draft) -> None:
    """NA, unless it is a place; what the file declares missing; and codes outside a scale."""
    columns = draft.own_columns()
    with_na = sum("NA" in column.values for column in columns.values())
    for name, column in columns.items():
        kept = declare_missing(draft, name)
        if spelled := [
            value for value in column.values if value.casefold() == "na" and value not in kept
        ]:
            is_place = na_is_place(name, column.values, with_na > 1)
            if is_place is not False:
                draft.decisions.add(Reason.REGION if is_place else Reason.MAYBE_REGION, name)
            if not is_place:
                draft.questions[name] = without(column, spelled)
    for name, codes in missing_codes(draft.own_columns(), draft.described, draft.catalog).items():
        kept = draft.kept_answers(name)
        codes = Codes(*(tuple(code for code in part if code not in kept) for part in codes))
        for code in codes.doubtful:
            draft.decisions.add(Reason.MAYBE_MISSING, name, code)
        if codes.certain:
            draft.questions[name] = without(draft.questions[name], codes.certain)
            draft.decisions.add(Reason.CODES, name)
        if codes.certain or name in draft.described:
            draft.describe(name, missing=codes.certain)


def declare_missing(draft: Draft, name: str) -> set[str]:
    """Note what the codebook calls missing. The answers that it keeps are returned."""
    if entry := draft.bound.entries.get(name):
        kept = draft.kept_answers(name)
        missing = listed_in(draft.questions[name], entry).keys() - kept
        draft.describe(name, missing=(*draft.described.get(name, ColumnInfo()).missing, *missing))
        return kept
    return set()
