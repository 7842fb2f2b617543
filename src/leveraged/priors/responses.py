"""The responses to a family's questions, where its maps are too many to be classes of a mixture."""

import copy
import dataclasses
import functools
import math
from typing import Self, cast

import numpy as np

from leveraged.base.arrays import Floats, Ints, Mask
from leveraged.base.errors import InputError
from leveraged.core.batches import BeliefBatch, LearnerBatch, teach
from leveraged.core.belief import impossible
from leveraged.core.hooks import ExpectedBits, HasBatch, HasLimit, HasVector, Route
from leveraged.core.ledger import difference
from leveraged.core.profile import Profile, one_size_only
from leveraged.core.protocols import Prior
from leveraged.core.space import Space, is_vast
from leveraged.exact.noise.channel import Channel
from leveraged.exact.noise.listed import swept_entropies, swept_seconds
from leveraged.exact.noise.model import Decoded, HasNoiseModel, NoiseModel, noise_model
from leveraged.exact.rows import can_list
from leveraged.parallel.workers import Workers
from leveraged.priors.family import HasProbability
from leveraged.priors.origin import FromTable, origin_of, remade
from leveraged.priors.shortcuts import CurveDraws, HasNoisyCurve
from leveraged.priors.stretches import HasStretches, Stretch, stretches_of
from leveraged.tables.table import Table


class ThroughNoise(FromTable, HasLimit, HasStretches, HasNoisyCurve):
    """What all noisy priors share: the `clean` prior, the noise, and the responses by column."""

    space: Space
    _known: dict[int, int]

    def _set_noise(self, clean: Prior, noise: float) -> None:
        self._clean = clean
        self._noise = noise
        self._exact: dict[tuple[int, bool], Floats | None] = {}
        self._model: NoiseModel | None = None
        if isinstance(clean, HasNoiseModel):
            self._model = noise_model(clean, Channel(noise, len(clean.space.answers[0])))
        origin = origin_of(clean)
        fit = origin.fit and dataclasses.replace(origin.fit, calibration=None)  # It knew no noise.
        self._origin = dataclasses.replace(origin, fit=fit, sample=None)

    @property
    def observed_count(self) -> int:
        return len(self._known)

    def limit_profile(self) -> Profile:
        if self._model is None or not isinstance(self._clean, HasLimit):
            raise one_size_only(self._clean)
        if self._known or self._clean.observed_count:
            raise InputError(
                "Under noise, a limit is known only before any answer. Give the prior without."
            )
        return self._model.profile()

    def resized(self, n: int) -> Prior:
        from leveraged.priors.noisy import Noisy  # It imports this module.

        return Noisy(cast(HasLimit, self._clean).resized(n), self._noise)

    def _stretches(self) -> list[Stretch]:
        channel = Channel(self._noise, len(self.space.answers[0]))
        clean = stretches_of(cast(HasLimit, self._clean))
        return [Stretch(share, channel.responses(laws)) for share, laws in clean]

    def _noisy_route(self, upto: int, fresh: bool, movement: bool) -> Route | None:
        if self.observed_count:
            return None
        count = min(upto + 1, len(self.space))
        if (entropies := self._exact_entropies(count, fresh)) is not None:
            bits = _bits(self, entropies, upto, fresh, movement)
            return Route("closed form", 0.0, lambda workers: bits)
        clean = self._clean
        sizes = self.space.sizes
        if not isinstance(clean, HasVector) or sizes.min() < 2 or not can_list(sizes):
            return None

        def compute(workers: Workers) -> ExpectedBits:
            swept = swept_entropies(clean.vector(), sizes, self._noise, count, fresh, workers)
            return _bits(self, swept, upto, fresh, movement)

        return Route("dense sweep", swept_seconds(sizes, count, fresh), compute)

    def _caveats(self) -> tuple[str, ...]:
        caveat = f"Each response is taken to be wrong with chance {self._noise:g}."
        return (*super()._caveats(), caveat)

    def _remade(self, table: Table) -> Prior:
        from leveraged.priors.noisy import Noisy  # It imports this module.

        return Noisy(remade(self._clean, table), self._noise)

    def _exact_entropies(self, count: int, repeats: bool) -> Floats | None:
        if self._model is None or self._known:
            return None
        if (count, repeats) not in self._exact:
            self._exact[count, repeats] = self._model.exact(count, repeats)
        return self._exact[count, repeats]


class Responses(ThroughNoise, HasProbability, HasBatch):
    """Decodes the family's true answers anew after each response."""

    _model: NoiseModel

    def __init__(self, clean: Prior, noise: float) -> None:
        self.space = clean.space
        self._known = {}
        self._predicts_fresh = False
        self._set_noise(clean, noise)

    def matrix(self) -> Floats:
        """Return the probabilities of the answers: a row an answer, a column a question."""
        return self._fresh_matrix() if self._predicts_fresh else self._settled_matrix()

    def observe(self, question: object, answer: object) -> Self:
        """Learn one answer.

        Args:
            question: Its name.
            answer: The name of its answer.

        Returns:
            The posterior. This one stays as it is.

        Raises:
            InputError: If there is no such question or answer, or the answer has no chance.
        """
        column, row = self.space.locate(question, answer)
        if self._known.get(column) == row:
            return self
        if column in self._known or self._model.channel.responses(self._laws[column])[row] == 0:
            raise impossible(self.space, column, row)
        posterior = copy.copy(self)
        posterior._known = self._known | {column: row}
        del posterior._decoded
        return posterior

    def sample(self, rng: np.random.Generator) -> Ints:
        """Draw an answer to every question.

        Args:
            rng: The source of randomness.

        Returns:
            For each question, the position of its answer in `space.answers`.
        """
        # The true answers behind the responses so far come first, and the family gives the others.
        clean = self._clean
        likelihoods = self._likelihoods()
        for column in self._known:
            law = self._model.decode(likelihoods[None]).laws[0, column]
            row = int(rng.choice(len(law), p=law / law.sum()))
            likelihoods[column] = np.arange(len(law)) == row
            clean = cast(Prior, teach(clean, column, row))
        responses = self._model.channel.corrupt(clean.sample(rng), rng)
        responses[list(self._known)] = list(self._known.values())
        return responses

    def entropy(self) -> float:
        """Return the joint entropy of all answers, in bits. It is NaN without a closed form."""
        entropies = None if is_vast(self.space) else self._exact_entropies(len(self.space), False)
        return math.nan if entropies is None else float(entropies[0].sum())

    def batch(self) -> BeliefBatch:
        return _ResponseBatch([self])

    def _log2_chances(self, maps: Ints) -> Floats:
        agrees = (maps[:, list(self._known)] == list(self._known.values())).all(axis=1)
        logs = self._model.decode(self._model.channel.likelihoods(maps)).logs
        return np.where(agrees, logs - self._decoded.logs[0], -np.inf)

    def _curve_draws(self, upto: int, fresh: bool, movement: bool) -> CurveDraws | None:
        if self.observed_count:
            return None
        model = self._model
        count = min(upto + 1, len(self.space))

        def draw(rng: np.random.Generator) -> ExpectedBits:
            return _bits(
                self, model.draw(self._clean.sample(rng), count, rng), upto, fresh, movement
            )

        notes = []
        if (readings := len(model.readings(count))) <= count:
            notes.append(
                f"Each run was scored at {readings} points, and is interpolated between them."
            )
        return CurveDraws(draw, model.draw_seconds(count), tuple(notes))

    def _likelihoods(self) -> Floats:
        responses = np.full(self.space.sizes.shape, -1)
        responses[list(self._known)] = list(self._known.values())
        return self._model.channel.likelihoods(responses)

    @functools.cached_property
    def _decoded(self) -> Decoded:
        return self._model.decode(self._likelihoods()[None])

    @property
    def _laws(self) -> Floats:
        """(Q, A): of the true answers."""
        return self._decoded.laws[0]

    def _fresh_matrix(self) -> Floats:
        return self._model.channel.responses(self._laws).T

    def _settled_matrix(self) -> Floats:
        matrix = self._fresh_matrix()
        matrix[:, list(self._known)] = 0.0
        matrix[list(self._known.values()), list(self._known)] = 1.0
        return matrix

    def _movements(self, column: int) -> Floats:
        """(A,): the belief about the map moves as far as that about this one true answer."""
        from scipy.special import rel_entr

        channel = self._model.channel
        if column in self._known:
            return np.where(np.arange(channel.size) == self._known[column], 0.0, np.inf)
        joint = channel.likelihoods(np.arange(channel.size)) * self._laws[column]
        chances = joint.sum(axis=1)
        after = joint / np.where(chances > 0, chances, 1)[:, None]
        bits = rel_entr(after, self._laws[column]).sum(axis=1).clip(0) / math.log(2)
        return np.where(chances > 0, bits, np.inf)

    def __repr__(self) -> str:
        return f"<Noisy: {self._noise:g} on {self._clean!r}>"


class _ResponseBatch(LearnerBatch):
    @property
    def _priors(self) -> list[Responses]:
        return cast(list[Responses], self.members)

    def laws(self, columns: Ints) -> Floats:
        pairs = zip(self._priors, columns, strict=True)
        return np.stack([prior._settled_matrix()[:, column] for prior, column in pairs], axis=1)

    def movements(self, columns: Ints) -> Floats:
        pairs = zip(self._priors, columns.tolist(), strict=True)
        return np.stack([prior._movements(column) for prior, column in pairs], axis=1)

    def afresh(self) -> BeliefBatch:
        priors = [copy.copy(prior) for prior in self._priors]
        for prior in priors:
            prior._predicts_fresh = True
        return _ResponseBatch([*priors])

    def drops(self, candidates: Mask, targets: Mask, settle: bool, workers: Workers) -> Floats:
        candidates = candidates.copy()
        for row, prior in zip(candidates, self._priors, strict=True):
            row[list(prior._known)] = False
        return super().drops(candidates, targets, settle, workers)

    def seconds(self, members: float, with_drops: bool) -> float:
        reads = int(self.space.sizes.sum()) if with_drops else 1
        decoding = members * reads * self._priors[0]._model.decode_seconds()
        return super().seconds(members, with_drops) + decoding


def _bits(
    prior: ThroughNoise, entropies: Floats, upto: int, fresh: bool, movement: bool
) -> ExpectedBits:
    first, second = entropies
    asked = np.arange(upto + 1)
    remaining = (len(prior.space) - asked) * np.append(first, 0.0)[asked]
    if fresh:
        remaining += asked * np.append(0.0, second)[asked]
    if movement:
        space = prior.space
        alphabets = [len(space.answers[0])] if is_vast(space) else space.sizes
        sizes, counts = np.unique(alphabets, return_counts=True)
        noise_bits = [Channel(prior._noise, size).bits for size in sizes.tolist()]
        first = difference(first, np.average(noise_bits, weights=counts))
    return ExpectedBits(np.append(0.0, first[:upto].cumsum()), remaining)
