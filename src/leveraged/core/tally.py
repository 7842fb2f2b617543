"""Means and standard errors of sampled books, without keeping the samples."""

from typing import Any

import numpy as np

from leveraged.core.ledger import difference, ratio
from leveraged.kernels.jit import Floats


class Tally:
    """Running moments of the books, and of what remaining and loss have cleared."""

    def __init__(self, with_excess: bool = False) -> None:
        self.count = 0.0
        self._unit, self._with_excess = 0.0, with_excess
        self._mean = self._squares = self._with_received = np.zeros((1, 1))
        self._infinite = np.zeros((1, 1), bool)
        self._spent = np.zeros((2, 1))  # Costs are no bits: their sum, and that of their squares.

    def add(self, books: Floats, counts: Floats | None = None) -> None:
        """`books` is (3 or all of BOOKS, length, N): independent samples, each `counts` times."""
        counts = np.ones(books.shape[2]) if counts is None else counts
        self._spent = self._spent + np.stack([books[-1], books[-1] ** 2]) @ counts
        with np.errstate(invalid="ignore"):
            steps = np.diff(books[:1], axis=1, prepend=0)
            samples = np.concatenate([books[:3], books[1:3, :1] - books[1:3], steps, books[3:4]])
        finite = np.isfinite(samples)
        self._infinite = self._infinite | ~finite.all(axis=2)
        samples[~finite] = 0.0
        # In units of the first figures, so that squares of 1e-300 bits do not underflow.
        self._unit = self._unit or float(samples.max())
        samples /= self._unit or 1.0

        added, mean = counts.sum(), samples @ counts / counts.sum()
        spread, shift = samples - mean[..., None], mean - self._mean
        between = self.count * added / (self.count + added)  # Chan's rule for merging moments.
        self._squares = self._squares + spread**2 @ counts + between * shift**2
        self._with_received = (
            self._with_received + (spread * spread[0]) @ counts + between * shift * shift[0]
        )
        self.count += added
        self._mean = self._mean + shift * (added / self.count)

    def figures(self) -> dict[str, Any]:
        """The fields of a sampled ledger."""
        means = np.where(self._infinite, np.inf, self._unit * self._mean)
        figures = dict(zip(("received", "remaining", "loss"), means, strict=False))
        figures |= {"excess": means[6]} if self._with_excess else {}
        if len(means) > 6:
            spent, squares = self._spent / self.count
            error = np.sqrt(difference(squares, spent**2).clip(0) / (self.count - 1))
            figures |= {"spent": spent, "spent_stderr": error}
        stderr = self._stderr()
        figures["increments_stderr"] = stderr.pop("increments")[1:]
        return figures | {"stderr": stderr, "samples": round(self.count)}

    def _stderr(self) -> dict[str, Floats]:
        """Of the ratios, by the delta method. An infinite figure has none."""
        mean = np.where(self._infinite, np.nan, self._mean)

        def error(row: int, slope: Floats | None = None) -> Floats:
            """Of the mean of this row, less `slope` times received."""
            squares = self._squares[row] + 0 * mean[row]
            if slope is not None:
                squares = difference(
                    squares + slope**2 * self._squares[0], 2 * slope * self._with_received[row]
                )
            errors = np.sqrt(np.maximum(squares, 0) / (self.count * (self.count - 1)))
            # Samples that differ by rounding alone are equal.
            return np.where(errors < 1e-13 * np.abs(self._mean[:3]).max(), 0.0, errors)

        def ratio_error(row: int) -> Floats:
            return ratio(error(row, ratio(mean[row], mean[0])), mean[0])

        return {
            "received": self._unit * error(0),
            "remaining": self._unit * error(1),
            "deduced": self._unit * error(3, 1 + 0 * mean[0]),
            "leverage": ratio_error(3),
            "loss": self._unit * error(2),
            "earned": ratio_error(4),
            "increments": self._unit * error(5),
        } | ({"excess": self._unit * error(6)} if self._with_excess else {})
