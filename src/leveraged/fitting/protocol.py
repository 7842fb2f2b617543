"""What a kind of model must do to be fitted to a table."""

from typing import Protocol

from leveraged.core.space import Space
from leveraged.parallel.workers import Workers
from leveraged.priors.mixture import Mixture
from leveraged.tables.cases import Cases


class Fitter(Protocol):
    """From rows to a mixture. It knows nothing of folds, files or notes."""

    def __call__(self, rows: Cases, space: Space, seed: list[int], workers: Workers) -> Mixture:
        """The same rows and `seed` must give the same mixture, on any workers."""
