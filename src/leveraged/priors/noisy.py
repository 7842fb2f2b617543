"""Answer noise on a prior whose maps can be listed."""

import numpy as np

from leveraged.base.errors import InputError, real_number
from leveraged.base.memory import require_memory
from leveraged.core.hooks import HasVector
from leveraged.core.protocols import Prior
from leveraged.core.table_info import TableInfo, table_info
from leveraged.priors.catalog import listed_rows
from leveraged.priors.mixture import Mixture

_BYTES_PER_ENTRY = 24  # Three copies of the laws.


class Noisy(Mixture):
    """Each response is wrong with chance `noise`, and is then any other answer alike.

    The classes are the maps of `prior`.
    """

    def __init__(self, prior: Prior, noise: float) -> None:
        noise = real_number("noise", noise, 0, 1)
        sizes = prior.space.sizes
        if not isinstance(prior, HasVector):
            raise InputError(
                "Noise needs a prior whose possibilities can be listed, such as a catalog. The fit "
                "to a sample allows for noise by itself."
            )
        rows = listed_rows(prior, sizes)
        require_memory(
            _BYTES_PER_ENTRY * rows.codes.size * int(sizes.max()),
            "Adding noise",
            "List fewer maps.",
        )
        answers = np.arange(sizes.max())[:, None]
        wrong = np.where(answers < sizes, noise / np.maximum(sizes - 1, 1), 0)
        right = np.where(sizes > 1, 1 - noise, 1)
        laws = np.where(answers == rows.codes.T[:, None, :], right, wrong)
        super().__init__(rows.weights, laws, space=prior.space)
        info = table_info(prior)
        caveat = f"Each response is taken to be wrong with chance {noise:g}."
        self._table_info = TableInfo(
            notes=info.notes, caveats=(*info.caveats, caveat), columns=info.columns
        )
