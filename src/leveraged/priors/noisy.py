"""Noise on the answers of any prior."""

from abc import ABCMeta
from typing import Any

import numpy as np

from leveraged.base.errors import InputError, real_number
from leveraged.base.memory import require_memory
from leveraged.core.hooks import HasVector
from leveraged.core.protocols import Prior
from leveraged.core.space import count_maps, is_vast
from leveraged.exact.noise.model import HasNoiseModel, no_noise
from leveraged.exact.rows import Rows
from leveraged.priors.catalog import listed_rows
from leveraged.priors.mixture import Mixture
from leveraged.priors.responses import Responses, ThroughNoise

_BYTES_PER_ENTRY = 24  # Three copies of the laws.
_FEW_MAPS = 2**16
_MOST_MAPS = 2**28


class _AnySize(ABCMeta):
    """Whichever class `Noisy` gives for a prior, `isinstance` takes the result for a `Noisy`."""

    def __instancecheck__(cls, instance: Any) -> bool:
        return super().__instancecheck__(instance) or (cls is Noisy and type(instance) is Responses)


class Noisy(ThroughNoise, Mixture, metaclass=_AnySize):
    """Each response is wrong with chance `noise`, and is then any other answer alike.

    Where the maps of `prior` can be listed, the result is a mixture with a class for each. A larger
    family gives a prior that decodes its true answers after each response, and has no `weights`.

    Args:
        prior: A named family of any size, or any prior whose maps can be listed.
        noise: From 0 to 1.

    Raises:
        InputError: If the prior is neither, such as one fitted to a sample.
    """

    def __new__(cls, prior: Prior | None = None, noise: float = 0.0) -> Any:
        # A copy calls this without arguments.
        if prior is None or not isinstance(prior, HasNoiseModel) or _is_listed(prior):
            return super().__new__(cls)
        return Responses(prior, real_number("noise", noise, 0, 1))

    def __init__(self, prior: Prior, noise: float) -> None:
        noise = real_number("noise", noise, 0, 1)
        sizes = prior.space.sizes
        rows = _rows(prior)
        answers = np.arange(sizes.max())[:, None]
        wrong = np.where(answers < sizes, noise / np.maximum(sizes - 1, 1), 0)
        right = np.where(sizes > 1, 1 - noise, 1)
        laws = np.where(answers == rows.codes.T[:, None, :], right, wrong)
        super().__init__(rows.weights, laws, space=prior.space)
        self._set_noise(prior, noise)


def _rows(prior: Prior) -> Rows:
    if not isinstance(prior, HasVector):
        raise no_noise()
    rows = listed_rows(prior, prior.space.sizes)
    entries = rows.codes.size * int(prior.space.sizes.max())
    require_memory(_BYTES_PER_ENTRY * entries, "Adding noise", "List fewer maps.")
    return rows


def _is_listed(prior: Prior) -> bool:
    if is_vast(prior.space) or not isinstance(prior, HasVector):
        return False
    maps = count_maps(prior.space.sizes)
    if maps > _MOST_MAPS:
        return False
    if maps > _FEW_MAPS:
        try:
            _rows(prior)
        except InputError:  # Too little memory.
            return False
    return True
