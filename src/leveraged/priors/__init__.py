"""Priors: learners that can also draw a truth."""

from leveraged.priors.catalog import Catalog
from leveraged.priors.dense import Dense
from leveraged.priors.fitted import Fitted
from leveraged.priors.guide import Guide
from leveraged.priors.mixture import Mixture
from leveraged.priors.noisy import Noisy
from leveraged.priors.uniform import Uniform

__all__ = ["Catalog", "Dense", "Fitted", "Guide", "Mixture", "Noisy", "Uniform"]

# The families that a spec can name. A spec's keys are the arguments of the class.
_FAMILIES: dict[str, type] = {
    "guide": Guide,
    "uniform": Uniform,
}
