"""What each column of a table is: a question, a label, or something to set aside."""

import collections
import functools
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from leveraged.base.arrays import Floats
from leveraged.base.errors import InputError, as_names, listing, whole_number
from leveraged.base.spelling import meaning, number, tidy
from leveraged.core.belief import normalized
from leveraged.tables.bins import binned
from leveraged.tables.cells import MISSING, Column, Sheet
from leveraged.tables.table import Table, checked, named_columns, row_counts, row_labels

_MISSING = {"", "?", "na", "n/a", "nan"}
_MAYBE_MISSING = {"-", "--", ".", "null", "#n/a", "missing", "-9", "-99", "-999", "999", "9999"}
_MANY = 12  # More numbers than a rating scale from 0 to 10 has.
_ID_NAME = re.compile(r"(?i:(^|[\W_])(id|name|index|key|unnamed: 0)$|^column 1$)|[a-z]I[Dd]$")
_TIME = re.compile(
    r"\d{1,4}([-/.])(\d\d?|[a-z]{3})\1\d{1,4}\b|.*\b\d\d?:\d\d\b|.*[a-z]{3}.* \d{4}$", re.I
)
_GROUPED = {
    ".": re.compile(r"[+\-$€£]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?"),
    ",": re.compile(r"[+\-$€£]?[1-9]\d{0,2}([. \u00a0\u202f]\d{3})+(,\d+)?"),
}
_DECISIONS = {
    "label": "Read as row labels, not as a question: {} (--keep overrules).",
    "names": "Set aside as names or IDs: {} (--keep overrules).",
    "text": "Set aside as free text: {} (--keep overrules).",
    "time": "Set aside as timestamps: {} (--keep overrules).",
    "empty": "Set aside as empty: {} (--keep overrules).",
    "binned": "Binned by quantiles: {} (--bins sets how many, --keep overrules).",
    "merged": "Spellings of one answer, such as Yes and yes, were merged in {} (--keep overrules).",
    "grouped": "Commas were read as thousands marks in {} (--decimal , overrules).",
    "rare": "Read as questions, though their answers are so rare that they single out rows: {} "
    "(--label or --ignore overrules).",
    "ticks": "Only one answer, beside missing cells, is in {}. If empty means no, fill that in.",
    "odd": "Read as a case, though unlike all others: {}. Delete it if it holds units or totals.",
    "suspect": "Read as answers, though they may mean a missing one: {} (--missing overrules).",
}


@dataclass(frozen=True)
class Roles:
    """What the user says about the columns and their cells."""

    weight: str | None = None
    survey_weight: str | None = None
    label: str | None = None
    ignore: str | Iterable[str] = ()
    keep: str | Iterable[str] = ()
    missing: str | Iterable[str] = ()
    decimal: str | None = None
    bins: int = 5


def interpret(sheet: Sheet, roles: Roles, notes: list[str]) -> Table:
    """The table that the sheet most likely means. Each decision is added to `notes`."""
    whole_number("bins", roles.bins, 2)
    if roles.decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark cannot be {roles.decimal!r}. Give '.' or ','.")
    if roles.weight is not None and roles.survey_weight is not None:
        raise InputError("Rows have one weight. Give --weight or --survey-weight.")
    weight = roles.survey_weight if roles.weight is None else roles.weight
    if not isinstance(weight, str | int | None):
        raise InputError("weight names a column. Add the weights to the table as one.")
    weight = None if weight is None else str(weight)
    aside = named_columns(sheet, weight, roles.label, roles.ignore)
    keep = named_columns(sheet, roles.keep)
    decided: dict[str, list[str]] = collections.defaultdict(list)
    grouping = functools.partial(_ungrouped, decimal=roles.decimal, sheet=sheet, decided=decided)
    if weight is not None:
        plain = sheet.columns[weight]._replace(values=grouping(weight))
        sheet = sheet._replace(columns=sheet.columns | {weight: plain})
    counts = row_counts(sheet, weight)
    if roles.survey_weight is not None:
        counts = normalized(counts)  # Shares are never taken for counts.
    markers = [meaning(marker) for marker in as_names(roles.missing)]
    missing = _MISSING | set(markers)

    cells = {
        name: column.renamed([value or MISSING for value in column.values])
        if name in keep
        else _cleaned(name, column._replace(values=grouping(name)), missing, decided)
        for name, column in sheet.columns.items()
        if name not in aside
    }
    kinds = {
        name: "question" if name in keep else _kind(name, column, counts)
        for name, column in cells.items()
    }
    if set(kinds.values()) == {"names"}:  # Every answer gives its row away, as in a clique.
        kinds = dict.fromkeys(kinds, "question")
    label = next((name for name, kind in kinds.items() if kind == "names"), None)
    label = label if roles.label is None else roles.label

    questions = {}
    for name, column in cells.items():
        decided["label" if name == label else kinds[name]].append(name)
        if kinds[name] == "question":
            questions[name] = column
            answers = len(column.values)
            if (
                name not in keep
                and answers > 3
                and len(counts) < answers * (5 if answers > 20 else 1.1)
            ):
                decided["rare"].append(name)
            if answers == 2 and column.values[1] == MISSING:
                decided["ticks"].append(name)
        elif kinds[name] == "binned":
            shares = np.bincount(column.codes, counts, len(column.values)).astype(np.float64)
            questions[name] = binned(column, _numbers(column.values), shares, roles.bins)
    decided["odd"] = [f"{sheet.place_name} {sheet.places[at]}" for at in _odd_rows(questions)]
    notes += [
        text.format(listing(dict.fromkeys(decided[kind])))
        for kind, text in _DECISIONS.items()
        if decided[kind]
    ]
    return checked(
        Table(questions, counts, row_labels(sheet, label), cells, tuple(notes), tuple(markers))
    )


def _cleaned(name: str, column: Column, missing: set[str], decided: dict[str, list[str]]) -> Column:
    """Each answer under its most frequent spelling."""
    values = [tidy(value) for value in column.values]
    meanings = [value.casefold() if value.isascii() else meaning(value) for value in values]
    chosen = dict.fromkeys(missing, MISSING)
    for at in np.argsort(-np.bincount(column.codes, minlength=len(values)), kind="stable"):
        chosen.setdefault(meanings[at], values[at])
    if len(set(meanings) - missing) < sum(word not in missing for word in meanings):
        decided["merged"].append(name)
    if suspects := sorted(_MAYBE_MISSING.intersection(meanings) - missing):
        many = np.count_nonzero(~np.isnan(_numbers(values))) > 500  # Then 999 is one of them.
        decided["suspect"] += [chosen[word] for word in suspects if not (many and word[-1] == "9")]
    return column.renamed([chosen[word] for word in meanings])


def _ungrouped(
    name: str, decimal: str | None, sheet: Sheet, decided: dict[str, list[str]]
) -> list[str]:
    """Without thousands marks. Unless told, a comma is one if it can be in every cell."""
    values = sheet.columns[name].values
    if decimal is None:
        commas = [value for value in values if "," in value]
        groups = commas and not sheet.semicolons and all(map(_GROUPED["."].fullmatch, commas))
        decimal = "." if groups else ","
        if decimal == "," and not any("." in value for value in commas):
            spaced = _GROUPED[","].fullmatch  # A lone point is a decimal one; a space never is.
            return ["".join(v.split()) if "." not in v and spaced(v) else v for v in values]
        decided["grouped"] += [name] * (decimal == ".")
    marks = str.maketrans("", "", "," if decimal == "." else ". \u00a0\u202f")
    return [v.translate(marks) if _GROUPED[decimal].fullmatch(v) else v for v in values]


def _kind(name: str, column: Column, counts: Floats) -> str:
    values = column.values[:-1] if column.values[-1] == MISSING else column.values
    if not values:
        return "empty" if len(counts) > 1 else "question"
    if len(values) < 3:
        return "question"
    filled = np.count_nonzero(column.codes < len(values))
    variety = len(values) / filled
    numbers = _numbers(values)
    numeric = numbers[~np.isnan(numbers)]
    names_rows = variety >= 0.9 and filled >= 0.9 * len(counts)
    whole = len(numeric) == len(values) and not (numeric % 1).any()
    if whole and names_rows and filled >= 10 and np.ptp(numeric) < 1.1 * filled:
        return "names"
    if (whole or not len(numeric)) and _ID_NAME.search(name) and (names_rows or len(values) > 30):
        return "names"
    if len(numeric) > _MANY and len(values) - len(numeric) <= _MANY:
        return "binned"
    if len(numeric) == len(values):
        return "question"
    sample = values[:: len(values) // 100 + 1]
    if (len(values) > _MANY or variety > 0.8) and np.mean(
        [bool(_TIME.match(v)) for v in sample]
    ) > 0.9:
        return "time"
    wordy = np.mean([value.count(" ") for value in sample]) >= 3
    if names_rows and not wordy and filled >= 10:
        return "names"
    if (wordy and variety > 0.8 and filled >= 5) or (len(values) > 30 and variety > 0.5):
        return "text"
    return "question"


def _odd_rows(questions: dict[str, Column]) -> list[int]:
    """The first or last row, if in many columns no other row gives its answer."""
    some = [column.codes for column in list(questions.values())[:100] if len(column.codes) >= 20]
    alone = [[np.count_nonzero(codes == codes[at]) == 1 for at in (0, -1)] for codes in some]
    return (
        [-at for at, odd in enumerate(np.sum(alone, axis=0) > len(some) / 2) if odd] if some else []
    )


def _numbers(values: list[str]) -> Floats:
    return np.array([number(value) for value in values])
