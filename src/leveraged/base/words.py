"""Numbers in words, for messages."""

_UNITS = (("day", 86400), ("hour", 3600), ("minute", 60), ("second", 1))
_TWO_YEARS = 2 * 365 * 86400


def count(number: int, noun: str) -> str:
    """'1 question', '2,000 questions'."""
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def duration(seconds: float) -> str:
    """'about 3 hours'."""
    if seconds > _TWO_YEARS:
        return "years"
    unit, length = next((pair for pair in _UNITS if seconds >= 2 * pair[1]), _UNITS[-1])
    return f"about {count(round(seconds / length), unit)}"


def amount(number: float) -> str:
    """'12,870', '3e+14'."""
    return f"{number:,.0f}" if number < 1e12 else f"{number:.0e}"
