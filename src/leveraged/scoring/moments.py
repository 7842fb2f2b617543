"""Means and standard errors of sampled figures, without keeping the samples."""

import numpy as np

from leveraged.base.arrays import Floats
from leveraged.core.ledger import difference, ratio
from leveraged.scoring.figures import Figures

# The rows of the moments. What is cleared is the fall since the start, and a step is of received.
_RECEIVED, _REMAINING, _LOSS, _CLEARED, _LOSS_CLEARED, _STEP, _EXCESS = range(7)
_EQUAL_WITHIN = 1e-13  # Samples that differ by less than this share differ by rounding alone.


class RunningMoments:
    """Takes samples of the `METRICS` in batches, and gives their `Figures`."""

    def __init__(self, has_excess: bool = False) -> None:
        self.count = 0.0
        self._has_excess = has_excess
        self._unit = 0.0
        self._mean = np.zeros((1, 1))
        self._squares = np.zeros((1, 1))
        self._with_received = np.zeros((1, 1))
        self._infinite = np.zeros((1, 1), bool)
        self._spent = np.zeros((2, 1))  # Costs are no bits: their sum, and that of their squares.

    def add(self, metrics: Floats, counts: Floats | None = None) -> None:
        """`metrics` is (all METRICS or the first 3, length, N), and sample i has `counts[i]`."""
        counts = np.ones(metrics.shape[2]) if counts is None else counts
        self._spent = self._spent + np.stack([metrics[-1], metrics[-1] ** 2]) @ counts
        with np.errstate(invalid="ignore"):
            steps = np.diff(metrics[:1], axis=1, prepend=0)
            cleared = metrics[1:3, :1] - metrics[1:3]
        samples = np.concatenate([metrics[:3], cleared, steps, metrics[3:4]])
        finite = np.isfinite(samples)
        self._infinite = self._infinite | ~finite.all(axis=2)
        samples[~finite] = 0.0
        # In units of the first figures, so that squares of 1e-300 bits do not underflow.
        self._unit = self._unit or float(samples.max())
        samples /= self._unit or 1.0

        added = counts.sum()
        mean = samples @ counts / added
        spread = samples - mean[..., None]
        shift = mean - self._mean
        between = self.count * added / (self.count + added)  # Chan's rule for merging moments.
        self._squares = self._squares + spread**2 @ counts + between * shift**2
        self._with_received = (
            self._with_received
            + (spread * spread[_RECEIVED]) @ counts
            + between * shift * shift[_RECEIVED]
        )
        self.count += added
        self._mean = self._mean + shift * (added / self.count)

    def figures(self, method: str, notes: tuple[str, ...] = ()) -> Figures:
        """The means so far, with their errors."""
        means = np.where(self._infinite, np.inf, self._unit * self._mean)
        spent = spent_stderr = None
        if len(means) > _EXCESS:
            spent, squares = self._spent / self.count
            spent_stderr = np.sqrt(difference(squares, spent**2).clip(0) / (self.count - 1))
        stderr = {
            "received": self._unit * self._error(_RECEIVED),
            "remaining": self._unit * self._error(_REMAINING),
            "deduced": self._unit * self._error(_CLEARED, 1 + 0 * self._finite_mean(_RECEIVED)),
            "leverage": self._ratio_error(_CLEARED),
            "loss": self._unit * self._error(_LOSS),
            "earned": self._ratio_error(_LOSS_CLEARED),
        }
        if self._has_excess:
            stderr["excess"] = self._unit * self._error(_EXCESS)
        return Figures(
            method=method,
            received=means[_RECEIVED],
            remaining=means[_REMAINING],
            loss=means[_LOSS],
            excess=means[_EXCESS] if self._has_excess else None,
            spent=spent,
            samples=round(self.count),
            stderr=stderr,
            spent_stderr=spent_stderr,
            increments_stderr=self._unit * self._error(_STEP)[1:],
            notes=notes,
        )

    def _finite_mean(self, row: int) -> Floats:
        """NaN where it is infinite, so that such a figure gets no error."""
        return np.where(self._infinite[row], np.nan, self._mean[row])

    def _error(self, row: int, slope: Floats | None = None) -> Floats:
        """Of the mean of this row, less `slope` times received."""
        squares = self._squares[row] + 0 * self._finite_mean(row)
        if slope is not None:
            squares = difference(
                squares + slope**2 * self._squares[_RECEIVED], 2 * slope * self._with_received[row]
            )
        errors = np.sqrt(np.maximum(squares, 0) / (self.count * (self.count - 1)))
        return np.where(errors < _EQUAL_WITHIN * np.abs(self._mean[:_CLEARED]).max(), 0.0, errors)

    def _ratio_error(self, row: int) -> Floats:
        """Of this row's mean over that of received, by the delta method."""
        received = self._finite_mean(_RECEIVED)
        return ratio(self._error(row, ratio(self._finite_mean(row), received)), received)
