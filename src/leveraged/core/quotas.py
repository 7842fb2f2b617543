"""The fewest questions that must come from each of several sets."""

from typing import NamedTuple

import numpy as np

from leveraged.base.arrays import Ints, Mask


class Quotas(NamedTuple):
    members: Mask
    """(sets, Q)."""
    least: Ints
    """(sets,)."""

    def lacking(self, asked: Mask) -> Ints:
        """(B, sets), from (B, Q)."""
        return (self.least - asked.astype(np.int64) @ self.members.T).clip(0)

    def wanted(self, asked: Mask, is_open: Mask, room: int) -> Mask:
        """(B, Q): the open questions that fill a quota.

        Where the `room` for further questions is tight, only those that fill the most at once.
        """
        lacking = self.lacking(asked)
        filled = ((lacking > 0).astype(np.int64) @ self.members) * is_open
        is_tight = lacking.sum(axis=1, keepdims=True) > room
        return filled >= np.where(is_tight, filled.max(axis=1, keepdims=True), 1).clip(1)

    def questions_needed(self, asked: Mask, allowed: Mask) -> int:
        """How many more of the allowed ones fill them all, by the greedy cover. Each is (Q,)."""
        now = asked[None].copy()
        while (wanted := self.wanted(now, allowed & ~now, 0)).any():
            now[0, wanted.argmax()] = True
        return int(now.sum() - asked.sum())
