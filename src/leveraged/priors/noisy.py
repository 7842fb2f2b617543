"""Answer noise on a prior whose maps can be listed."""

import numpy as np

from leveraged.core.errors import InputError, real_number
from leveraged.core.memory import require_memory
from leveraged.core.protocols import HasVector, Prior, Tabled
from leveraged.priors.catalog import Catalog
from leveraged.priors.mixture import Mixture
from leveraged.routes.rows import Rows, listed_vector


class Noisy(Mixture):
    """Each response is wrong with chance `noise`, and is then any other answer alike.

    The classes are the maps of `prior`.
    """

    def __init__(self, prior: Prior, noise: float) -> None:
        noise = real_number("noise", noise, 0, 1)
        sizes = prior.space.sizes
        if isinstance(prior, Catalog):
            rows = prior._rows
        elif isinstance(prior, HasVector):
            rows = Rows.of_vector(listed_vector(prior, sizes), sizes)
        else:
            raise InputError(
                "Noise needs a prior whose possibilities can be listed, such as a catalog. The fit "
                "to a sample allows for noise by itself."
            )
        require_memory(24 * rows.codes.size * int(sizes.max()), "Adding noise", "List fewer maps.")
        answers = np.arange(sizes.max())[:, None]
        wrong = np.where(answers < sizes, noise / np.maximum(sizes - 1, 1), 0)
        right = np.where(sizes > 1, 1 - noise, 1)
        laws = np.where(answers == rows.codes.T[:, None, :], right, wrong)
        super().__init__(rows.weights, laws, space=prior.space)
        if isinstance(prior, Tabled):
            self.notes, self._caveats = prior.notes, prior._caveats
        self._caveats += (f"Each response is taken to be wrong with chance {noise:g}.",)
