"""What the two optimal searches share: their size, their price, and what counts as a tie."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from leveraged.core.errors import InputError, note
from leveraged.core.goal import TIE
from leveraged.core.prices import FEASIBLE, PATIENCE
from leveraged.core.words import amount, duration
from leveraged.kernels.jit import Floats, Mask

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
        if self.seconds > PATIENCE and (found := self.attempt(PATIENCE / 20)) is not None:
            return found
        if self.seconds > (FEASIBLE if insist else 5 * PATIENCE):
            way = " or insist with --exact," * (self.seconds <= FEASIBLE)
            raise TooLargeError(f"{cause}. Lower -k,{way} or drop --optimal for a greedy plan.")
        if self.seconds > PATIENCE:
            note(f"{cause}.")
        return self.run()


def least(values: Floats, scale: Floats | float) -> Mask:
    """Along the last axis, which values tie with the least, allowing for rounding at this scale."""
    low = values.min(axis=-1, keepdims=True)
    return values <= low + TIE * abs(low) + 1e-12 * scale
