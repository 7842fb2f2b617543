"""Classes and traits, blended by how well they predict held-out rows.

This is stacking, as Smyth and Wolpert (1999) use it for densities.
"""

from typing import NamedTuple

import numpy as np

from leveraged.base.arrays import Floats
from leveraged.base.streams import Stream
from leveraged.core.space import Space
from leveraged.fitting.classes import ClassFitter
from leveraged.fitting.protocol import CHOOSING_SHARE, Columns, Fitter, Model
from leveraged.fitting.selection import inner_splits
from leveraged.fitting.traits import TraitFitter
from leveraged.mixtures.class_laws import ClassLaws
from leveraged.parallel.workers import Workers
from leveraged.priors.mixture import Mixture
from leveraged.tables.cases import Cases

FITS = ("auto", "classes", "traits")
_TRAIT_SHARES = (0.0, 0.1, 0.5, 0.9, 1.0)


class BlendPart(NamedTuple):
    share: float
    model: Model


class Blend(Mixture):
    """A mixture that keeps the parameters behind its laws, which are far fewer to store."""

    def __init__(self, parts: list[BlendPart], space: Space) -> None:
        self.parts = parts
        columns = Columns(space, ())
        laws = np.hstack([part.model.laws(columns) for part in parts])
        weights = np.concatenate([part.share * part.model.weights for part in parts])
        self._start(weights, ClassLaws.fitted(space, laws))

    def description(self) -> str:
        """Of the parts, and their shares if there are several."""
        if len(self.parts) == 1:
            return self.parts[0].model.description()
        shares = [f"{part.model.description()} ({part.share:.0%})" for part in self.parts]
        return f"a blend of {' and '.join(shares)}"


def fit_blend(rows: Cases, columns: Columns, fit: str, seed: list[int], workers: Workers) -> Blend:
    """`fit` is one of `FITS`."""
    splits = inner_splits(rows, Stream.INNER_FOLDS.rng(*seed))
    kinds: dict[str, type[Fitter]] = {"classes": ClassFitter, "traits": TraitFitter}
    if fit == "auto" and splits:
        fitters = [kind(columns, splits, seed, workers) for kind in kinds.values()]
        counts = np.concatenate([split.held_out.weights for split in splits])
        share = _best_share(fitters[0].held_out(), fitters[1].held_out(), counts)
        shares = [1 - share, share]
    else:
        fitters = [kinds.get(fit, ClassFitter)(columns, splits, seed, workers)]
        shares = [1.0]
    parts = []
    for done, (share, fitter) in enumerate(zip(shares, fitters, strict=True)):
        workers.report(CHOOSING_SHARE + (1 - CHOOSING_SHARE) * done / len(fitters))
        if share > 0:
            parts.append(BlendPart(share, fitter.fit(rows)))
    # As a piece, so that its matrix products run on one thread whatever else is under way.
    return next(workers.map(lambda space: Blend(parts, space), [columns.space]))


def _best_share(of_classes: Floats, of_traits: Floats, counts: Floats) -> float:
    """The traits' share, from the log likelihood of each held-out row in both models."""
    shares = np.array(_TRAIT_SHARES)[:, None]
    with np.errstate(divide="ignore"):
        blended = np.logaddexp(np.log1p(-shares) + of_classes, np.log(shares) + of_traits)
    return _TRAIT_SHARES[(blended * counts).sum(axis=1).argmax()]
