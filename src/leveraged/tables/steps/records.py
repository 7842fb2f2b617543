"""Columns that are no questions, whatever their cells hold: by flag, codebook or tool."""

from leveraged.base.arrays import Floats
from leveraged.core.belief import normalized
from leveraged.tables.bookkeeping import Records, starts_with_time, tool_records
from leveraged.tables.cleaning import ungrouped
from leveraged.tables.decisions import Reason
from leveraged.tables.derived import spelled_out
from leveraged.tables.kinds import (
    are_row_names,
    names_kinds,
)
from leveraged.tables.steps.draft import Draft
from leveraged.tables.table import named_columns, row_counts


def weights_of_rows(draft: Draft) -> Floats:
    weight = draft.roles.weight_column
    ignored = [name for name in draft.roles.ignore if name not in draft.decisions.aside]
    named_columns(draft.sheet, weight, draft.label, ignored)
    sheet = draft.sheet
    if weight is not None:
        plain = ungrouped(weight, sheet, draft.roles.decimal, draft.decisions)
        sheet = sheet._replace(columns={weight: plain})
        draft.decisions.set_aside(Reason.GIVEN_WEIGHT, weight)
    counts = row_counts(sheet, weight)
    # Shares are never taken for counts.
    return counts if draft.roles.survey_weight is None else normalized(counts)


def set_aside_records(draft: Draft) -> None:
    """What is no question, whatever its cells hold."""
    for name in draft.roles.ignore:
        draft.decisions.set_aside(Reason.IGNORED, name)
    if draft.label is not None:
        draft.decisions.set_aside(Reason.GIVEN_LABEL, draft.label)
    for role, reason in ("aside", Reason.LISTED), ("group", Reason.GROUP):
        for name in filter(draft.is_free, draft.bound.named(role)):
            draft.decisions.set_aside(reason, name, on_request=True)
    records = Records([], None) if draft.sheet.long else tool_records(draft.header)
    first, column = next(iter(draft.sheet.columns.items()))
    # A key has one row for each kind, however few the kinds.
    in_key = draft.roles.either is not None and draft.label is None and names_kinds(column)
    own = first if in_key or are_row_names(first, column) else None
    label = draft.sheet.label or records.label or own
    if label is not None and draft.is_free(label):
        draft.set_aside_names(label, on_request=True)
    draft.is_export = bool(records.columns or draft.header.options) or starts_with_time(draft.sheet)
    for name in filter(draft.is_free, spelled_out(draft.sheet.columns)):
        draft.decisions.set_aside(Reason.DERIVED, name, on_request=True)
    for name in filter(draft.is_free, [*records.columns, *draft.bound.named("record")]):
        draft.decisions.set_aside(Reason.BOOKKEEPING, name, on_request=True)
    for name in filter(draft.is_free, sorted(draft.sheet.compound)):
        draft.decisions.set_aside(Reason.COMPOUND, name, on_request=True)
