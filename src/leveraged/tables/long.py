"""Long tables, which have one line for each answer: telling them, and making them wide."""

import dataclasses
import itertools
import math
import re
import shlex
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from leveraged.base.arrays import Ints, Mask
from leveraged.base.errors import InputError
from leveraged.base.notes import Note, NoteKind
from leveraged.base.spelling import tidy_name
from leveraged.base.words import count
from leveraged.tables.cells import MOST_RATINGS, Column, Long, Sheet, check_size, unique_names
from leveraged.tables.codebook import ColumnInfo
from leveraged.tables.decisions import Decisions, Reason
from leveraged.tables.kinds import kind_of_column
from leveraged.tables.missing import is_missing

_CASE = re.compile(
    r"(resp(ondent)?|subj(ect)?|participant|person(ne|a)?|user|student|examinee|candidate|case|"
    r"patient|rater|worker|annotator|judge|model|system|agent|teilnehmer|proband|vp|sujet|sujeto|"
    r"participante|deelnemer|response|p|s)_?(id|nr|no|name|code)?|id"
)
_QUESTION = re.compile(
    r"(item|question|variable|task|problem|doc|example|instance|prompt|stimulus|frage|aufgabe|"
    r"pregunta|ítem|vraag|domanda|pergunta|questão|q)_?(id|nr|no|name|code|key|text|number)?|key|name"
)
_ANSWER = re.compile(
    r"(item_?|is_?)?(resp|response|answer|value|score|correct|acc|accuracy|rating|result|outcome|"
    r"solved|passed|success|exact_?match|label|choice|antwort|wert|r[ée]ponse|valeur|respuesta|valor|"
    r"antwoord|waarde|risposta|resposta)"
)
_NUMBERED = re.compile(r"(\D+)\d+[a-zA-Z]?")
_MOST_BESIDE_ANSWER = 2  # Further columns that change from line to line, such as a reaction time.
_MOST_COLUMNS = 40
_FEWEST_CASES = 10  # Unless the columns' names say what they hold.
_SPARSEST = 0.25  # The same: so full must the wide table be.
_MOST_REPEATED = 0.25  # Of the lines. With more, some other column tells them apart.


class Guess(NamedTuple):
    long: Long
    certain: bool


def find_long(sheet: Sheet) -> Guess | None:
    """The three columns, if each pair of a case and a question has about one line."""
    rows = len(sheet.places)
    if not 3 <= len(sheet.columns) <= _MOST_COLUMNS:
        return None
    sizes = {name: len(column.values) for name, column in sheet.columns.items()}
    keys = [name for name, size in sizes.items() if 2 <= size <= rows * 2 / 3]
    words = {name: re.sub(r"[\s.-]+", "_", name.casefold()) for name in sizes}
    answers = [name for name in sizes if _ANSWER.fullmatch(words[name])]

    guesses = []
    for case, question in itertools.permutations(keys, 2):
        others = [name for name in answers if name not in (case, question)]
        case_named = bool(_CASE.fullmatch(words[case])) and case not in answers
        question_named = bool(_QUESTION.fullmatch(words[question]))
        cells = sizes[case] * sizes[question]
        dense = sizes[case] >= _FEWEST_CASES and _SPARSEST * cells <= rows
        by_name = question_named and (case_named or bool(others))
        named = question_named and case_named and bool(others)
        if not named and not (dense and cells >= rows * (1 - _MOST_REPEATED)):
            continue
        repeated = 1 - len(pd.unique(_pairs(sheet, case, question))) / rows
        # By chance alone, about this share of the lines would repeat a pair.
        by_chance = 1 + math.expm1(-rows / cells) * cells / rows
        if repeated > by_chance / 4 and not named:
            continue
        varying = _varying(sheet, case, question)
        answer = next((name for name in others if name in varying or named), None)
        if answer is None and not varying:
            continue
        numbered = _are_items(sheet.columns[question].values)
        rated = [name for name in varying if sizes[name] <= MOST_RATINGS]
        plain = len(varying) == len(rated) == 1 and sizes[question] > 2
        certain = repeated <= _MOST_REPEATED and (
            (answer is not None and (question_named or numbered))
            or (plain and (by_name or numbered))
            or (plain and len(sizes) == 3 and _are_words(sheet.columns[question].values))
        )
        if len(varying) > _MOST_BESIDE_ANSWER and answer is None:  # A panel, with a case a line.
            continue
        rank = certain, question_named, case_named, numbered, sizes[case]
        answer = answer or (rated or varying)[0]
        guesses.append((rank, Guess(Long(case, question, answer), certain)))
    return max(guesses, key=lambda pair: pair[0])[1] if guesses else None


def same_within(sheet: Sheet, group: str, name: str) -> bool:
    """Whether the column `name` has one value for each value of the column `group`."""
    groups = sheet.columns[group]
    codes = sheet.columns[name].codes
    last = np.zeros(len(groups.values), codes.dtype)
    last[groups.codes] = codes
    return bool((last[groups.codes] == codes).all())


def widened(
    sheet: Sheet, long: Long, carried: Collection[str], guessed: bool, decisions: Decisions
) -> Sheet:
    """One row for each case and one column for each question, then the `carried` columns."""
    keyed = {name: _trimmed(sheet.columns[name]) for name in long}
    lacking = np.zeros(len(sheet.places), bool)
    for name in long[:2]:
        lacking |= np.array([not value for value in keyed[name].values])[keyed[name].codes]
    if lacking.all():
        raise InputError(f"No line has both {long.case!r} and {long.question!r}. Check --long.")
    sheet = sheet._replace(columns=sheet.columns | keyed)
    if lacking.any():
        decisions.notes.append(
            f"Passed over {count(lacking.sum(), 'line')} without a case or a question, such as "
            f"{sheet.place(int(lacking.argmax()))}."
        )
        sheet = sheet.taken(~lacking)
    cases, questions, answers = (sheet.columns[name] for name in long)
    check_size(len(cases.values), len(questions.values))

    words = answers.values if "" in answers.values else [*answers.values, ""]
    blank = words.index("")
    wide = np.full((len(questions.values), len(cases.values)), blank, np.int32)
    given = np.array([not is_missing(word) for word in words])[answers.codes]
    for lines in ~given, given:  # An answer wins over a line that has none.
        wide[questions.codes[lines], cases.codes[lines]] = answers.codes[lines]
    differs = given & (wide[questions.codes, cases.codes] != answers.codes)
    _check_repeats(sheet, long, differs, decisions)
    wide[questions.codes[differs], cases.codes[differs]] = blank

    line_of_case = np.zeros(len(cases.values), int)
    line_of_case[cases.codes] = np.arange(len(cases.codes))
    kept = [long.case, *(name for name in carried if name != long.case)]
    order = sorted(range(len(wide)), key=lambda at: _numbered_order(questions.values[at]))
    names = unique_names([questions.values[at] for at in order], kept)
    columns = {name: sheet.columns[name].taken(line_of_case) for name in kept}
    columns |= {
        name: Column(words, wide[at]).taken(slice(None))
        for name, at in zip(names, order, strict=True)
    }
    overruled = ""
    if guessed:
        overruled = f"(--long names others; --keep {shlex.quote(long.answer)} leaves it long)."
    decisions.notes.append(
        Note(
            f"Read as a long table, with {count(len(cases.values), 'case')} in {long.case!r}, "
            f"{count(len(names), 'question')} in {long.question!r} and their answers in "
            f"{long.answer!r}{'' if guessed else '.'}",
            overruled,
            NoteKind.READING,
            long,
        )
    )
    described = dict.fromkeys(
        names, dataclasses.replace(sheet.described.get(long.answer, ColumnInfo()), text="")
    )
    return Sheet(
        columns,
        np.array(cases.values, object),
        "case",
        tuple(columns),
        sheet.semicolons,
        described=described,
        label=long.case,
        long=long,
    )


def _check_repeats(sheet: Sheet, long: Long, differs: Mask, decisions: Decisions) -> None:
    pairs = _pairs(sheet, long.case, long.question)
    different = len(pd.unique(pairs))
    if different == len(pairs):
        return
    at = int(differs.argmax() if differs.any() else pd.Index(pairs).duplicated().argmax())
    case, question = (
        sheet.columns[name].values[sheet.columns[name].codes[at]] for name in long[:2]
    )
    example = f"such as {case!r} and {question!r} at {sheet.place(at)}"
    conflicts = len(pd.unique(pairs[differs]))
    if conflicts > max(1, _MOST_REPEATED * different):
        raise InputError(
            f"{count(conflicts, 'pair')} of a case and a question have several different answers, "
            f"{example}. Keep one wave or run, or put it into the column {long.case!r}."
        )
    lines = count(len(pairs) - different, "line")
    text = f"A pair of a case and a question is repeated on {lines}, {example}. "
    if conflicts:
        text += (
            f"Equal answers count once; where they differ ({conflicts:,}), the answer is missing."
        )
    else:
        text += "The answers agree, and count once."
    decisions.notes.append(text)


def _trimmed(column: Column) -> Column:
    """With one spelling of spaces, and in an order that the lines do not decide."""
    return column.renamed([tidy_name(value) for value in column.values])


def _pairs(sheet: Sheet, case: str, question: str) -> Ints:
    questions = sheet.columns[question]
    return sheet.columns[case].codes.astype(np.int64) * len(questions.values) + questions.codes


def _varying(sheet: Sheet, case: str, question: str) -> list[str]:
    """The columns that belong to neither the case nor the question, nor count or time the lines."""
    return [
        name
        for name, column in sheet.columns.items()
        if not same_within(sheet, case, name)
        and not same_within(sheet, question, name)
        and (
            len(column.values) <= MOST_RATINGS
            or kind_of_column(name, column) not in (Reason.NAMES, Reason.TIME)
        )
    ]


def _are_items(values: list[str]) -> bool:
    """Whether they are such as Q1, Q2 and Q3."""
    matches = [_NUMBERED.fullmatch(value) for value in values]
    stems = {match[1].casefold().rstrip("_ .-") if match else "" for match in matches}
    return len(values) > 2 and len(stems) == 1 and bool(_QUESTION.fullmatch(stems.pop()))


def _are_words(values: list[str]) -> bool:
    return all(any(map(str.isalpha, value)) for value in values)


def _numbered_order(name: str) -> list[tuple[int, str]]:
    """So that item 10 comes after item 9."""
    parts = re.split(r"(\d+)", name)
    return [(len(part.lstrip("0")) if at % 2 else 0, part) for at, part in enumerate(parts)]
