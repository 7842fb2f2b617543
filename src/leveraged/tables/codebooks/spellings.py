"""Finding the answers of a codebook in a table, also after a spreadsheet has retyped them."""

import math
import re
from collections.abc import Collection, Iterable

from leveraged.base.spelling import meaning, number, tidy

_MONTHS = (
    "jan|ene|gen feb|fév|fev mar|mär|mrz|mrt apr|avr|abr may|mai|mei|mag jun|juin|giu jul|juil|lug "
    "aug|aoû|ago sep|set oct|okt|out|ott nov dec|dez|déc|dic"
).split()
_TRUTHS = {"wahr": "true", "falsch": "false", "vrai": "true", "faux": "false"}


def found_among(written: Iterable[str], cells: Collection[str]) -> dict[str, str]:
    """For each of the `written` texts that is among the cells: that cell."""
    by_meaning = {meaning(cell): cell for cell in cells}
    found = {
        text: text if text in cells else by_meaning[meaning(text)]
        for text in written
        if meaning(text) in by_meaning
    }
    left = set(cells) - set(found.values())
    for text in written:
        if text not in found:
            alike = [cell for cell in left if _is_retyped(text, cell)]
            if len(alike) == 1:
                found[text] = alike[0]
                left.remove(alike[0])
    return found


def _is_retyped(text: str, cell: str) -> bool:
    """Whether Excel could have turned the cell into the text."""
    if _TRUTHS.get(meaning(text)) == meaning(cell):
        return True
    if "?" in text and not cell.isascii():  # It was saved in an encoding that lacks its letters.
        return bool(re.fullmatch(".{1,2}".join(map(re.escape, text.split("?"))), cell))
    value = number(tidy(text))
    if not math.isnan(value):
        own = number(tidy(cell))
        return value == own or (cell.endswith("%") and math.isclose(100 * value, own))
    if not re.fullmatch(r"\d+ ?[-/.:] ?\d+(:\d+)?", cell):
        return False
    parts = [int(part) for part in re.findall(r"\d+", cell)]
    if ":" in cell:
        return [*map(int, re.findall(r"\d+", text)), 0][:3] == [*parts, 0][:3]
    date = re.sub(r"[ T]00:00(:00)?$", "", meaning(text))
    numbers = [int(part) for part in re.findall(r"\d+", date)]
    numbers += [at for at, month in enumerate(_MONTHS, 1) if re.search(rf"\b({month})", date)]
    if len(numbers) == 3:  # The year was added.
        numbers.pop(
            0
            if numbers[0] > 31
            else 2
            if date[-1].isdigit() and not re.search("[a-z]", date)
            else 1
        )
    return sorted(numbers) == sorted(parts) and not re.fullmatch(r"\d+ ?- ?\d+", date)
