"""Means and standard errors of sampled books, without keeping the samples."""

import numpy as np

from leveraged.core.ledger import ratio
from leveraged.kernels.jit import Floats


class Tally:
    """Running moments (Welford) of received, remaining and loss, and of what each has cleared."""

    def __init__(self, length: int) -> None:
        self.count = 0
        self._unit = 0.0
        self._mean = np.zeros((5, length))
        self._squares = np.zeros((5, length))
        self._with_received = np.zeros((5, length))

    def add(self, received: Floats, remaining: Floats, loss: Floats) -> None:
        """Count one independent sample."""
        # In units of the table entropy, so that squares of 1e-300 bits do not underflow.
        self._unit = self._unit or float(remaining[0]) or 1.0
        sample = np.stack([received, remaining, loss, remaining[0] - remaining, loss[0] - loss])
        sample /= self._unit
        self.count += 1
        before = sample - self._mean
        self._mean += before / self.count
        after = sample - self._mean
        self._squares += before * after
        self._with_received += before[0] * after

    def means(self) -> dict[str, Floats]:
        """The mean of received, remaining and loss."""
        return dict(zip(("received", "remaining", "loss"), self._unit * self._mean, strict=False))

    def stderr(self) -> dict[str, Floats]:
        """The standard error of each column of the ledger; of the ratios, by the delta method."""

        def error(row: int, slope: Floats | float = 0.0) -> Floats:
            """Of the mean of this row less `slope` times received."""
            squares = self._squares[row] - 2 * slope * self._with_received[row]
            squares += slope**2 * self._squares[0]
            return np.asarray(np.sqrt(np.maximum(squares, 0) / (self.count * (self.count - 1))))

        def ratio_error(row: int) -> Floats:
            return ratio(error(row, ratio(self._mean[row], self._mean[0])), self._mean[0])

        return {
            "received": self._unit * error(0),
            "remaining": self._unit * error(1),
            "deduced": self._unit * error(3, 1.0),
            "leverage": ratio_error(3),
            "loss": self._unit * error(2),
            "earned": ratio_error(4),
        }
