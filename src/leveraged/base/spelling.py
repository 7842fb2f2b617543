"""Which spellings mean the same name, answer or number."""

import math
import re
import unicodedata

JOINER = "\N{WORD JOINER}"
"""It is invisible, and keeps a survey tool from taking the marks beside it for markup."""
_DECIMAL = re.compile(r"([+-]?\d+)[.,](\d*?)0*")
_FLOAT_NOISE = re.compile(r"(?=\d{14})\d{0,4}[1-9](0{10,}|9{10,})\d{1,2}")  # As in 0.1 + 0.2.
_FORMULA = re.compile(r"\s*[-+=@]")
_PLAIN_NUMBER = re.compile(r"[-+](\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_GUARD = re.compile(r"^'(?=[-+=@])")


def tidy_name(text: str) -> str:
    """One spelling for spaces and accents."""
    visible = unicodedata.normalize("NFC", text).replace("\u200b", "").replace(JOINER, "")
    return " ".join(visible.split())


def tidy(text: str) -> str:
    """And for decimals too. Leading zeros stay: 01 may not be 1."""
    text = tidy_name(text)
    if match := _DECIMAL.fullmatch(text):
        text = f"{match[1]}.{match[2]}".rstrip(".")
        if _FLOAT_NOISE.fullmatch(match[2]):
            return f"{float(text):.10f}".rstrip("0").rstrip(".")
    return text


def meaning(text: str) -> str:
    """Equal for spellings of one answer."""
    return tidy(unguarded(unicodedata.normalize("NFKC", text))).casefold()


def number(text: str) -> float:
    """The finite number that a tidy cell spells, with or without a unit sign; else NaN."""
    try:
        value = float(text.strip("$€£% ").replace("−", "-"))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def inert(text: str) -> str:
    """Keep a spreadsheet from running a table's text as a formula."""
    is_risky = text.startswith(("\t", "\r")) or _FORMULA.match(unicodedata.normalize("NFKC", text))
    return f"'{text}" if is_risky and not _PLAIN_NUMBER.fullmatch(text) else text


def unguarded(text: str) -> str:
    """Without the apostrophe that `inert` adds."""
    return _GUARD.sub("", text)
