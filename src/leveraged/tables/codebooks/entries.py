"""What a codebook file says, before it is held against a table."""

import enum
from dataclasses import dataclass, field

from leveraged.base.errors import InputError

BLANK_CELL = "(blank)"
"""As an answer, it stands for an empty cell."""
# Reasons that are read back. They hold the part of a reading that has no column of its own.
CHECK = "check: "
COUNTS_ROWS = "counts equal rows"
LONG_QUESTIONS = "the questions of a long table"
LONG_ANSWERS = "the answers of a long table"


class NoValue(enum.Enum):
    MISSING = enum.auto()
    OFF_SCALE = enum.auto()
    UNSAID = enum.auto()
    """It is left to detection."""


@dataclass
class Listed:
    """One answer."""

    answer: str
    value: float | NoValue
    where: str
    code: str = ""
    """What a cell may hold in its place."""
    confirmed: bool = True
    """False while its line still carries a doubt."""


@dataclass
class Entry:
    """One question, or another column. Whatever is empty is left to detection."""

    name: str
    where: str
    """Such as "Line 4 of codebook.csv"."""
    text: str = ""
    role: str = ""
    answers: list[Listed] = field(default_factory=list)
    correct: list[str] = field(default_factory=list)
    ask_if: str | None = None
    """Empty if the question always applies; None if the codebook does not say."""
    ask_if_where: str = ""
    reason: str = ""
    is_multiple: bool = False
    """Several of its answers may be ticked."""


@dataclass
class Instructions:
    entries: list[Entry] = field(default_factory=list)
    is_strict: bool = True
    """A mistake is an error. A tool's form may hold more than its export, or than we read."""
    lists_all: bool = False
    """It is a whole form, so any further column is the tool's own."""


def mistake(where: str, what: str, remedy: str) -> InputError:
    return InputError(f"{where} {what}. {remedy}")
