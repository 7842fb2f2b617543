"""What the library says when input is bad, and when it takes a decision for the user."""

import difflib
import itertools
import logging
import math
import numbers
import operator
from collections.abc import Collection, Iterable
from typing import Any

from leveraged.base.flags import with_arguments

# Warnings reach standard error even in a program that never sets up logging.
note = logging.getLogger("leveraged").warning
_MOST_COMPARED = 50_000  # Looking for a near name among more would take seconds.


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy.

    Args:
        message: With any arguments named as the command's flags. They are shown as in Python.
    """

    def __init__(self, message: str = "", *more: object) -> None:
        super().__init__(with_arguments(str(message)), *more)
        self._with_flags = str(message)


class UnknownColumnError(InputError):
    """A flag names a `column` that the table lacks."""

    column = ""


def with_flags(error: Exception) -> str:
    """The error's message as the command shows it."""
    return error._with_flags if isinstance(error, InputError) else str(error)


def unknown(kind: str, name: object, known: Collection[str], where: str = "") -> InputError:
    """The error for a name that does not exist, with the nearest ones that do."""
    by_folded = {other.casefold(): other for other in itertools.islice(known, _MOST_COMPARED)}
    close = difflib.get_close_matches(str(name).casefold(), by_folded)
    if close:
        hint = f"Did you mean {' or '.join(repr(by_folded[other]) for other in close)}?"
    elif known:
        hint = f"Choose from {listing(known)}."
    else:
        hint = "There are none to choose from."
    return InputError(f"Unknown {kind} {str(name)!r}{where}. {hint}")


def one_of(name: str, value: str, choices: Collection[str]) -> str:
    """`value`, if it is among the choices for the argument `name`."""
    if not isinstance(value, str) or value not in choices:
        raise unknown(f"value of {name}", value, choices)
    return value


def missing_extra(job: str, extra: str) -> InputError:
    """The error for an optional dependency that is not installed."""
    return InputError(f"{job} needs the {extra} extra. In the clone: pip install '.[{extra}]'")


def as_names(names: object) -> list[str]:
    """None, one name or several, as a list."""
    if isinstance(names, Iterable) and not isinstance(names, str):
        return [str(name) for name in names]
    return [] if names is None else [str(names)]


def listing(names: Collection[str], most: int = 8) -> str:
    """The first few names, quoted, and how many more there are."""
    shown = ", ".join(repr(name) for name in itertools.islice(names, most))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    """`value` as an int, if it is one within the bounds."""
    try:
        number = operator.index(value)
    except TypeError:
        number = least - 1
    if number < least or (most is not None and number > most):
        bounds = f"of at least {least}" if most is None else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number {bounds}, not {value!r}.")
    return number


def real_number(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    """`value` as a float, if it is finite and within the bounds."""
    if isinstance(value, numbers.Real) and least <= float(value) <= most and math.isfinite(value):
        return float(value)
    bounds = ""
    if least > -math.inf:
        bounds = f" from {least:g} to {most:g}" if most < math.inf else f" of at least {least:g}"
    raise InputError(f"{name} must be a finite number{bounds}, not {value!r}.")
