"""The questioner at the keyboard."""

import itertools
from typing import Any

import numpy as np

from leveraged.analysis.planning.notes import asked_for_their_own_sake, own_sake_note
from leveraged.analysis.planning.questioner import Questioner
from leveraged.base.errors import InputError, listing, note, unknown, with_flags
from leveraged.base.ranges import answer_meant
from leveraged.base.words import count
from leveraged.core.belief import answer_matrix
from leveraged.core.goal import BLANK
from leveraged.core.hooks import HasLabels
from leveraged.core.predictions import likeliest
from leveraged.priors.origin import codebook_of
from leveraged.scores.estimates import LEVEL
from leveraged.views.layout import Part, TextTable, as_text
from leveraged.views.scores import score_statement
from leveraged.views.text import figure, worded

_DONT_KNOW = ("skip", "don't know", "dont know", "don\N{RIGHT SINGLE QUOTATION MARK}t know", "?")
_UNDO = ("undo",)
_STOP = ("stop", "quit")
_SHOWN = 30


def converse(questioner: Questioner) -> None:
    """Ask until nothing is worth asking or the person stops; then predict."""
    _say(
        f"{figure(questioner.remaining)} bits are uncertain. Type an answer or its first letters, "
        "or: skip (don't know), undo, stop. If an answer has such a name, type /skip, /undo, /stop."
    )
    space = questioner.learner.space
    while (column := questioner.next_column()) is not None:
        options = space.answers[column]
        law = answer_matrix(questioner.learner)[:, column]
        info = codebook_of(questioner.learner).column(space.questions[column])
        possible = ", ".join(options[at] for at in info.in_order(options) if law[at])
        print()
        if uninformative := asked_for_their_own_sake(
            questioner.evaluation, [space.questions[column]]
        ):
            note(own_sake_note(uninformative))
        _say(f"{_wording(space.questions[column], info.text)} [{possible}]")
        try:
            if not _respond(questioner, column, input("> ").strip()):
                break
        except EOFError:
            print()
            break
        except InputError as error:
            _say(with_flags(error))
    print()
    print(_conclusion(questioner))


def _wording(name: str, text: str) -> str:
    if text:
        return worded(name, text)
    return name if "?" in name else f"{name}?"


def _respond(questioner: Questioner, column: int, typed: str) -> bool:
    """Act on one line. False to stop."""
    options = questioner.learner.space.answers[column]
    typed = answer_meant(typed, options)
    same = [at for at, name in enumerate(options) if name == typed]
    same = same or [at for at, name in enumerate(options) if name.casefold() == typed.casefold()]
    word = "" if same else typed.casefold().removeprefix("/")
    if word in _STOP:
        return False
    if word in _UNDO:
        _say("Taken back." if questioner.undo() else "There is nothing to take back.")
    elif word in _DONT_KNOW or word in _non_answers(questioner, column):
        questioner.answer(column, BLANK)
    elif typed:
        same = same or [at for at, name in enumerate(options) if name.casefold().startswith(word)]
        if not same:
            raise unknown("answer", typed, options)
        if len(same) > 1:
            raise InputError(f"{typed!r} fits {listing([options[at] for at in same])}. Type more.")
        received = questioner.received
        cleared = questioner.cleared
        questioner.answer(column, same[0])
        _say(
            f"{options[same[0]]}: {figure(questioner.received - received)} bits received, "
            f"{figure(questioner.cleared - cleared)} cleared, {figure(questioner.remaining)} left."
        )
        for line in _scores(questioner):
            _say(line)
    return True


def _non_answers(questioner: Questioner, column: int) -> set[str]:
    learner = questioner.learner
    known = codebook_of(learner).column(learner.space.questions[column])
    return {answer.casefold() for answer in known.missing}


def _scores(questioner: Questioner) -> list[str]:
    lines = []
    for name, estimates in questioner.scores.items():
        if np.isnan(estimates.estimate[0]):
            lines.append(f"{name}: none of its questions applies")
            continue
        estimate, low, high = (figure(values[0]) for values in estimates)
        lines.append(f"{name}: {estimate} ({LEVEL:.0%} interval {low} to {high})")
    return lines


def _conclusion(questioner: Questioner) -> str:
    learner = questioner.learner
    received = questioner.received
    cleared = questioner.cleared
    total = f"In all: {figure(received)} bits received, {figure(cleared)} cleared"
    total += f", a leverage of {figure(cleared / received)}." if received else "."
    if questioner.remaining == 0:
        total += " No uncertainty is left."
    parts: list[Part] = [total]

    matrix = answer_matrix(learner)
    space = learner.space
    if columns := questioner.open_targets:
        guesses = likeliest(matrix)
        rows = [
            (space.questions[at], space.answers[at][guesses.answers[at]], guesses.chances[at])
            for at in columns
        ]
        parts.append(_chances(("question", "predicted"), rows))
    if isinstance(learner, HasLabels):
        labels = learner.labels
        chances = learner.probabilities
        fitting = [(labels[at], chances[at]) for at in np.argsort(-chances, kind="stable")]
        verb = "fits" if len(labels) == 1 else "fit"
        parts.append(_chances((f"{count(len(labels), 'row')} still {verb}",), fitting[:_SHOWN]))
        if len(labels) > _SHOWN:
            parts.append(f"The {_SHOWN} likeliest are shown.")
    facts = questioner.evaluation.score_facts()
    return as_text(*parts, *_scores(questioner), *itertools.starmap(score_statement, facts.items()))


def _chances(headings: tuple[str, ...], rows: list[Any]) -> TextTable:
    *names, chances = zip(*rows, strict=True)
    columns = [[heading, *cells] for heading, cells in zip(headings, names, strict=True)]
    return TextTable([*columns, ["chance", *(f"{c:.0%}" for c in chances)]], range(len(headings)))


def _say(text: str) -> None:
    print(as_text(text))
