"""A scikit-learn classifier as a learner."""

import copy
import statistics
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from leveraged.core.errors import (
    InputError,
    listing,
    missing_extra,
    real_number,
    unknown,
    whole_number,
)
from leveraged.core.journal import fingerprint
from leveraged.core.model import Model
from leveraged.core.space import Space
from leveraged.kernels.jit import Floats, Ints


class Classifier(Model):
    """`estimator`, or the class of that name, predicts answers from each question's `features`.

    By default those are the bits of its index. It is fitted anew after each answer, or by
    `partial_fit` if `incremental`. Until it has `warmup` answers of two kinds, Laplace's rule
    stands in, and that rule also prices answers not yet seen. The share `smoothing` of each
    prediction is uniform, so that a hard vote does not make the loss infinite.
    """

    def __init__(
        self,
        estimator: Any,
        space: Space,
        *,
        features: ArrayLike | None = None,
        incremental: bool = False,
        warmup: int | None = None,
        smoothing: float = 0.001,
    ) -> None:
        super().__init__(space)
        self._blank, self._incremental = _prepared(estimator, incremental), incremental
        usual = statistics.mode(space.answers)
        if odd := [space.questions[at] for at, own in enumerate(space.answers) if own != usual]:
            raise InputError(
                f"A classifier has one set of classes, and the answers to {listing(odd)} differ "
                "from the others'. Recode those questions, or --ignore them."
            )
        bits = (
            np.arange(len(space))[:, None] >> np.arange(max(1, (len(space) - 1).bit_length())) & 1
        )
        self._features = np.array(bits if features is None else features, np.float64)
        if self._features.ndim != 2 or len(self._features) != len(space):
            raise InputError(f"features needs a row of numbers for each of {len(space)} questions.")
        neighbours = getattr(self._blank, "n_neighbors", 1)
        self._warmup = whole_number("warmup", neighbours if warmup is None else warmup, 0)
        self._smoothing, self._fitted = real_number("smoothing", smoothing, 0, 1), None
        self.notes = (
            "Laplace's rule stands in where the classifier has no prediction, and the share "
            f"{smoothing:g} of each is uniform.",
        )

    def _learn(self) -> None:
        columns, rows = np.array(self._history).T
        if len(rows) < self._warmup or len(set(rows)) < 2:
            return
        fitted = copy.deepcopy(
            self._fitted if self._incremental and self._fitted is not None else self._blank
        )
        new = slice(None if self._fitted is None else -1, None)
        with warnings.catch_warnings(action="ignore"):  # Every fit on a few points draws some.
            try:
                if self._incremental:
                    classes = np.arange(self.space.sizes[0])
                    fitted.partial_fit(self._features[columns[new]], rows[new], classes=classes)
                else:
                    fitted.fit(self._features[columns], rows)
            except ValueError as error:
                cause = " ".join(str(error).split())
                raise InputError(
                    f"The fit to {len(rows)} answers failed: {cause} Raise warmup."
                ) from None
        self._fitted = fitted

    def _predict(self, columns: Ints) -> Floats:
        counts = np.bincount([row for _, row in self._history], minlength=self.space.sizes[0])
        laplace, seen = (counts + 1) / (counts + 1).sum(), counts > 0
        laws = np.tile(laplace[:, None], len(columns))
        if self._fitted is not None:
            with warnings.catch_warnings(action="ignore"):
                votes = self._fitted.predict_proba(self._features[columns]).T
            votes = votes[seen[self._fitted.classes_]]
            usable = votes.sum(axis=0) > 0  # Naive Bayes gives NaN where a class has no variance.
            laws[np.ix_(seen, usable)] = (
                laplace[seen].sum() * votes[:, usable] / votes[:, usable].sum(0)
            )
        return (1 - self._smoothing) * laws + self._smoothing / len(laws)

    def _settings(self) -> dict[str, Any]:
        features = fingerprint(self._features)
        model = f"{type(self._blank).__name__} {sorted(self._blank.get_params().items())}"
        return {
            "model": model,
            "features": features,
            "fitting": [self._incremental, self._warmup, self._smoothing],
        }

    def _capacity(self) -> int:
        return len(self.space)


def _prepared(estimator: Any, incremental: bool) -> Any:
    """An unfitted copy, seeded if it was not."""
    try:
        from sklearn.base import clone
        from sklearn.utils import all_estimators
    except ImportError:
        raise missing_extra("A classifier", "sklearn") from None
    try:
        if isinstance(estimator, str):
            kinds = dict(all_estimators("classifier"))
            if estimator not in kinds:
                raise unknown("classifier", estimator, kinds)
            estimator = kinds[estimator]()
        estimator = clone(estimator)
    except TypeError:
        raise InputError(
            f"{estimator!r} is no ready estimator. Give one, built in Python."
        ) from None
    for method in ["predict_proba", *["partial_fit"] * incremental]:
        if not hasattr(estimator, method):
            raise InputError(f"{type(estimator).__name__} has no {method}. Choose one that has.")
    unseeded = [
        k for k, v in estimator.get_params().items() if k.endswith("random_state") and v is None
    ]
    return estimator.set_params(**dict.fromkeys(unseeded, 0))
