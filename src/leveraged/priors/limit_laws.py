"""The law behind all answers of a family whose questions look alike, as n grows."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from leveraged.base.arrays import Floats


class FiniteLaws(NamedTuple):
    """One of these laws is drawn, and gives every answer."""

    weights: Floats
    laws: Floats
    """(laws, A)."""


class DirichletLaws(NamedTuple):
    alpha: Floats


class HasLimitLaws(ABC):
    @abstractmethod
    def _limit_laws(self) -> FiniteLaws | DirichletLaws:
        """Before any answer."""


def limit_laws(prior: object) -> FiniteLaws | DirichletLaws | None:
    """None for any other family. Only laws that have a weight are listed."""
    found = prior._limit_laws() if isinstance(prior, HasLimitLaws) else None
    if isinstance(found, FiniteLaws):
        return FiniteLaws(found.weights[found.weights > 0], found.laws[found.weights > 0])
    return found
