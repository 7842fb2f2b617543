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
from leveraged.tables.cells import (
    MISSING,
    MOST_RATINGS,
    Column,
    Long,
    Sheet,
    check_size,
    spell,
    unique_names,
)
from leveraged.tables.codebook import ColumnInfo
from leveraged.tables.decisions import Decisions, Reason
from leveraged.tables.kinds import kind_of_column
from leveraged.tables.missing import is_missing
from leveraged.tables.scales import with_scales
from leveraged.tables.words.scale_words import GRADES

_CASE = re.compile(
    r"(resp(ondent)?|subj(ect)?|participant|person(ne|a)?|user|student|examinee|candidate|case|"
    r"patient|rater|worker|annotator|judge|model|system|agent|teilnehmer|proband|vp|sujet|sujeto|"
    r"participante|deelnemer|response|p|s)_?(id|nr|no|name|code)?|id"
)
_QUESTION = re.compile(
    r"(item|question|variable|sample|task|problem|doc|example|instance|prompt|stimulus|frage|aufgabe|"
    r"pregunta|ítem|vraag|domanda|pergunta|questão|q)_?(id|nr|no|name|code|key|text|number)?|key|name"
)
_ANSWER = re.compile(
    r"(item_?|is_?)?(resp|response|answer|value|score|correct|acc|accuracy|rating|result|outcome|"
    r"score_\w+|solved|passed|success|exact_?match|label|choice|antwort|wert|r[ée]ponse|valeur|respuesta|valor|"
    r"antwoord|waarde|risposta|resposta)"
)
_RUN = re.compile(
    r"(epoch|run|rep|repeat|repetition|replicate|seed|attempt|try)_?(id|nr|no|index|idx|number)?"
)
_WAVE = re.compile(
    r"(wave|time|timepoint|visit|month|week|day|year|session|occasion|round|phase|period|event|welle|"
    r"zeitpunkt|vague|ola)_?(id|nr|no|name|number|point)?"
)
_NUMBERED = re.compile(r"(\D+)\d+[a-zA-Z]?")
_MOST_BESIDE_ANSWER = 2  # Further columns that change from line to line, such as a reaction time.
_MOST_COLUMNS = 40
_MOST_WAVES = 100
_DENSE = 20  # Possible pairs for each line.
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

    # With a column that counts runs or waves, a pair comes once for each.
    again = next((n for n in keys if _RUN.fullmatch(words[n]) or _WAVE.fullmatch(words[n])), None)
    guesses = []
    for case, question in itertools.permutations(keys, 2):
        others = [name for name in answers if name not in (case, question)]
        case_named = bool(_CASE.fullmatch(words[case])) and case not in answers
        question_named = bool(_QUESTION.fullmatch(words[question]))
        if words[question] == "id":  # As Inspect calls an item, but others a case.
            question_named = words[case] == "model"
        cells = sizes[case] * sizes[question]
        dense = sizes[case] >= _FEWEST_CASES and _SPARSEST * cells <= rows
        by_name = question_named and (case_named or bool(others))
        named = question_named and case_named and bool(others)
        if not named and not (dense and cells >= rows * (1 - _MOST_REPEATED)):
            continue
        pairs = _pairs(sheet, case, question)
        if named and again not in (None, case, question):
            pairs = pairs * sizes[again] + sheet.columns[again].codes
        repeated = 1 - _distinct(pairs) / rows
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


def long_by_names(sheet: Sheet, questions: Collection[str]) -> Long | None:
    """The three columns, where the questions are known and one column holds their names."""
    known = set(questions)
    if len(sheet.columns) < 3 or not known.isdisjoint(sheet.columns):
        return None
    names = list(sheet.columns)
    words = {name: re.sub(r"[\s.-]+", "_", name.casefold()) for name in names}
    for question in sorted(names, key=lambda name: not _QUESTION.fullmatch(words[name])):
        values = sheet.columns[question].values
        if 2 * len(known.intersection(values)) > len(values):
            rest = [name for name in names if name != question]
            answer = next((name for name in rest if _ANSWER.fullmatch(words[name])), rest[-1])
            rest.remove(answer)
            return Long(
                next((n for n in rest if _CASE.fullmatch(words[n])), rest[0]), question, answer
            )
    return None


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
    wave = _wave_column(sheet, long)
    labels = sheet.columns[long.case]
    if wave is not None:
        sheet = sheet._replace(
            columns=sheet.columns | {long.case: _by_wave(labels, sheet.columns[wave])}
        )
        decisions.notes.append(
            f"Each {wave!r} of a {long.case!r} is a case of its own, under the same label."
        )
    labelled = sheet._replace(columns=sheet.columns | {"": labels})
    sheet = _with_runs_averaged(labelled, long, decisions)
    labels = sheet.columns[""]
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
    columns[long.case] = labels.taken(line_of_case)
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
    shared = dataclasses.replace(sheet.described.get(long.answer, ColumnInfo()), text="")
    if not shared.order and {"C", "I"} <= set(answers.values) <= {"", *GRADES}:
        order_of = [grade for grade in GRADES if grade in answers.values]
        shared = ColumnInfo(
            order=tuple(order_of), values=tuple(GRADES[grade] for grade in order_of)
        )
    described = {
        name: shared if name in long else sheet.described.get(name, shared) for name in names
    }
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


def _wave_column(sheet: Sheet, long: Long) -> str | None:
    """A further column that tells the lines of one pair apart, and does not count runs."""
    pairs = _pairs(sheet, long.case, long.question)
    if _distinct(pairs) > (1 - _MOST_REPEATED) * len(pairs):
        return None
    words = {
        name: re.sub(r"[\s.-]+", "_", name.casefold()) for name in sheet.columns if name not in long
    }
    for name in words:
        values, codes = sheet.columns[name]
        is_wave = _WAVE.fullmatch(words[name]) and len(values) <= _MOST_WAVES
        if is_wave and _distinct(pairs * len(values) + codes) > (1 - _MOST_REPEATED) * len(pairs):
            return name
    return None


def _by_wave(cases: Column, waves: Column) -> Column:
    waves = waves.in_natural_order()
    used, codes = np.unique(
        cases.codes.astype(np.int64) * len(waves.values) + waves.codes, return_inverse=True
    )
    names = [
        f"{cases.values[at // len(waves.values)]}, {waves.values[at % len(waves.values)]}"
        for at in used
    ]
    return Column(names, codes.astype(np.int32))


def _with_runs_averaged(sheet: Sheet, long: Long, decisions: Decisions) -> Sheet:
    """Where most pairs come several times and the answers are scores, each line gets their mean."""
    pairs = _pairs(sheet, long.case, long.question)
    answers = sheet.columns[long.answer]
    has_runs = any(_RUN.fullmatch(name.casefold()) for name in sheet.columns if name not in long)
    if _distinct(pairs) >= (1 if has_runs else 1 - _MOST_REPEATED) * len(pairs):
        return sheet
    scale = with_scales(
        {
            long.answer: answers.renamed(
                [v if not is_missing(v) else MISSING for v in answers.values]
            )
        },
        sheet.described,
        [],
    )
    known = scale.get(long.answer, ColumnInfo()).scale
    values = np.array([known.get(value, np.nan) for value in answers.values])
    if any(
        np.isnan(value) and not is_missing(cell)
        for value, cell in zip(values, answers.values, strict=True)
    ):
        return sheet
    pair = pd.factorize(pairs)[0]
    scores = values[answers.codes]
    runs = np.bincount(pair, ~np.isnan(scores))
    means = np.bincount(pair, np.nan_to_num(scores)) / np.where(runs > 0, runs, np.nan)
    if np.array_equal(means[pair], scores, equal_nan=True):
        return sheet
    codes, distinct = pd.factorize(means.round(6), use_na_sentinel=False)
    averaged = Column([spell(mean) for mean in distinct.tolist()], codes[pair].astype(np.int32))
    decisions.notes.append(
        f"A case has up to {runs.max():.0f} runs of a question, and their answers were averaged. "
        "If they are waves, call the column that tells them apart 'wave'."
    )
    first = np.unique(pair, return_index=True)[1]
    described = {name: info for name, info in sheet.described.items() if name != long.answer}
    return sheet._replace(
        columns=sheet.columns | {long.answer: averaged}, described=described
    ).taken(first)


def _distinct(pairs: Ints) -> int:
    """By a table of all pairs where that is small, which unlike hashing stays in the cache."""
    if pairs.max(initial=0) > _DENSE * len(pairs):
        return len(pd.unique(pairs))
    seen = np.zeros(pairs.max(initial=0) + 1, bool)
    seen[pairs] = True
    return int(np.count_nonzero(seen))


def _check_repeats(sheet: Sheet, long: Long, differs: Mask, decisions: Decisions) -> None:
    pairs = _pairs(sheet, long.case, long.question)
    if _distinct(pairs) == len(pairs):
        return
    different = _distinct(pairs)
    at = int(differs.argmax() if differs.any() else pd.Index(pairs).duplicated().argmax())
    case, question = (
        sheet.columns[name].values[sheet.columns[name].codes[at]] for name in long[:2]
    )
    example = f"such as {case!r} and {question!r} at {sheet.place(at)}"
    conflicts = len(pd.unique(pairs[differs]))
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
