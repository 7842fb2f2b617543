"""What the two optimal searches share: their size, their price, and what counts as a tie."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from leveraged.base.arrays import Floats, Mask
from leveraged.base.errors import InputError, note
from leveraged.base.time_limits import EXACT_SECONDS, MAX_SECONDS
from leveraged.base.words import amount, duration
from leveraged.core.goal import TIE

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
    """For a search that may end far sooner than its price says: give it these seconds."""

    def result(self, insist: bool) -> Found:
        """Run it, unless that takes too long."""
        cause = (
            f"The optimal plan searches up to {amount(self.size)} {self.unit}, "
            f"which could take {duration(self.seconds)}"
        )
        if self.seconds > EXACT_SECONDS and (found := self.attempt(EXACT_SECONDS / 20)) is not None:
            return found
        if self.seconds > (MAX_SECONDS if insist else 5 * EXACT_SECONDS):
            way = " or insist with --exact," * (self.seconds <= MAX_SECONDS)
            raise TooLargeError(f"{cause}. Lower -k,{way} or drop --optimal for a greedy plan.")
        if self.seconds > EXACT_SECONDS:
            note(f"{cause}.")
        return self.run()


def least(values: Floats, scale: Floats | float) -> Mask:
    """Along the last axis, which values tie with the least, allowing for rounding at this scale."""
    low = values.min(axis=-1, keepdims=True)
    return values <= low + TIE * abs(low) + 1e-12 * scale
