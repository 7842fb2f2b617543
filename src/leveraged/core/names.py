"""Lists of names that are too long to hold, and are spelled on request."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

Item = TypeVar("Item")
MOST_SPELLED = 2**20
"""Up to this many questions, a space holds their names in a tuple."""
MOST_STORED = 2**25
"""Up to this many, a stored result lists them."""


class _Lazy(Sequence[Item]):
    """Stands in for a tuple."""

    def __init__(self, length: int) -> None:
        self._length = length

    @abstractmethod
    def _item(self, at: int) -> Item: ...

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, at: Any) -> Any:
        chosen = range(self._length)[at]
        return tuple(map(self._item, chosen)) if isinstance(chosen, range) else self._item(chosen)

    def __iter__(self) -> Iterator[Item]:
        return map(self._item, range(self._length))

    def __eq__(self, other: object) -> bool:
        if isinstance(other, type(self)):
            return vars(self) == vars(other)
        return isinstance(other, tuple) and len(other) == len(self) and other == tuple(self)

    def __hash__(self) -> int:
        return hash(self._length)


class BitStrings(_Lazy[str]):
    """All strings of so many bits, in ascending order."""

    def __init__(self, bits: int) -> None:
        super().__init__(2**bits)
        self.bits = bits

    def _item(self, at: int) -> str:
        return f"{at:0{self.bits}b}"

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and len(name) == self.bits and not name.strip("01")

    def __repr__(self) -> str:
        return f"<all {len(self):,} strings of {self.bits} bits>"


class Repeated(_Lazy[Item]):
    """One item, so many times."""

    def __init__(self, item: Item, times: int) -> None:
        super().__init__(times)
        self._only = item

    def _item(self, at: int) -> Item:
        return self._only

    def __repr__(self) -> str:
        return f"<{self._only!r}, {len(self):,} times>"
