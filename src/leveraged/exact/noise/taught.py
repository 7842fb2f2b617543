"""Noise on any prior, by teaching it every true answer that the responses leave possible."""

import math

import numpy as np

from leveraged.base.arrays import Floats
from leveraged.base.errors import InputError
from leveraged.core.batches import batch_of
from leveraged.core.protocols import Learner
from leveraged.exact.noise.model import Decoded

_MOST_BRANCHES = 2**12
_USUAL_BRANCHES = 64


class Taught:
    """A `Decoder` whose work doubles with each question that has a response."""

    def __init__(self, prior: Learner) -> None:
        self._start = batch_of(prior)

    def decode(self, likelihoods: Floats) -> Decoded:
        laws, logs = zip(*map(self._decode_one, likelihoods), strict=True)
        return Decoded(np.stack(laws), np.array(logs))

    def decode_seconds(self) -> float:
        return self._start.seconds(_USUAL_BRANCHES, False)

    def call_seconds(self) -> float:
        return 0.0

    def _decode_one(self, likelihoods: Floats) -> tuple[Floats, float]:
        heard = np.flatnonzero((likelihoods != 1).any(axis=1))
        beliefs, weights, logs = self._start, np.ones(1), 0.0
        told = np.zeros((1, 0), int)
        for column in heard.tolist():
            joint = (
                beliefs.laws(np.full(len(beliefs), column)).T
                * likelihoods[column]
                * weights[:, None]
            )
            parents, answers = np.nonzero(joint)
            if not len(parents):
                return likelihoods, -math.inf
            if len(parents) > _MOST_BRANCHES:
                raise InputError(
                    "This prior has no shortcut under this noise, so every combination of true "
                    f"answers behind the responses is tried. After {told.shape[1]} responses there "
                    f"are too many. Ask at most {told.shape[1]}, with -k or --upto."
                )
            beliefs = beliefs.observe(parents, np.full(len(parents), column), answers)
            weights, logs = joint[parents, answers] / joint.sum(), logs + math.log2(joint.sum())
            told = np.column_stack([told[parents], answers])
        laws = sum(weights[some] @ beliefs.matrices(some) for some in beliefs.chunks())
        assert isinstance(laws, np.ndarray)
        # A learner need not settle the columns that it was told.
        laws[:, heard] = weights @ (told == np.arange(len(laws))[:, None, None])
        return laws.T, logs
