"""What the two optimal searches share: their size, their time, and what counts as a tie."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from leveraged.base.arrays import Floats, Mask
from leveraged.base.errors import InputError, note
from leveraged.base.timing import ATTEMPT_SECONDS, EXACT_SECONDS, MAX_SECONDS, SEARCH_SECONDS
from leveraged.base.words import amount, duration
from leveraged.core.goal import TIE
from leveraged.core.ledger import ROUNDING

Found = TypeVar("Found")


class TooLargeError(InputError):
    """A search that is refused, since an optimal plan is never approximated."""


@dataclass(frozen=True)
class Search(Generic[Found]):
    size: float
    unit: str
    seconds: float
    run: Callable[[], Found]
    attempt: Callable[[float], Found | None] = lambda seconds: None
    """For a search that may end far sooner than its estimate says: give it these seconds."""

    def result(self, insist: bool) -> Found:
        """Run it, unless that takes too long."""
        cause = (
            f"The optimal plan searches up to {amount(self.size)} {self.unit}, "
            f"which could take {duration(self.seconds)}"
        )
        if self.seconds > EXACT_SECONDS and (found := self.attempt(ATTEMPT_SECONDS)) is not None:
            return found
        if self.seconds > (MAX_SECONDS if insist else SEARCH_SECONDS):
            way = " or insist with --exact," if self.seconds <= MAX_SECONDS else ""
            raise TooLargeError(f"{cause}. Lower -k,{way} or drop --optimal for a greedy plan.")
        if self.seconds > EXACT_SECONDS:
            note(f"{cause}.")
        return self.run()


def least(values: Floats, scale: Floats | float) -> Mask:
    """Along the last axis, which values tie with the least, allowing for rounding at this scale."""
    low = values.min(axis=-1, keepdims=True)
    return values <= low + TIE * abs(low) + ROUNDING * scale
