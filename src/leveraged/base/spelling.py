"""Which spellings mean the same name, answer or number."""

import math
import re
import unicodedata

_DECIMAL = re.compile(r"([+-]?\d+)[.,](\d*?)0*")


def tidy_name(text: str) -> str:
    """One spelling for spaces and accents."""
    return " ".join(unicodedata.normalize("NFC", text).replace("\u200b", "").split())


def tidy(text: str) -> str:
    """And for decimals too. Leading zeros stay: 01 may not be 1."""
    text = tidy_name(text)
    if match := _DECIMAL.fullmatch(text):
        return f"{match[1]}.{match[2]}".rstrip(".")
    return text


def meaning(text: str) -> str:
    """Equal for spellings of one answer."""
    return tidy(unicodedata.normalize("NFKC", text)).casefold()


def number(text: str) -> float:
    """The finite number that a tidy cell spells, with or without a unit sign; else NaN."""
    try:
        value = float(text.strip("$€£% ").replace("−", "-"))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def inert(text: str) -> str:
    """Keep a spreadsheet from running a table's text as a formula."""
    try:
        float(text)
    except ValueError:
        return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text
    return text
