"""Priors: learners that can also draw a truth."""

import importlib
from typing import Any

from leveraged.priors.blocks import MDS, Blocks, Clique, Parity
from leveraged.priors.catalog import Catalog
from leveraged.priors.coins import Coins
from leveraged.priors.dense import Dense
from leveraged.priors.exchangeable import Exchangeable
from leveraged.priors.gaussian import GP
from leveraged.priors.gibbs import Gibbs, Occam, Occamer, Pragmatist
from leveraged.priors.graphical import Graphical, Ising
from leveraged.priors.guide import Guide
from leveraged.priors.ldpc import LDPC
from leveraged.priors.linear import Linear
from leveraged.priors.markov import Markov
from leveraged.priors.mixed import Mixed
from leveraged.priors.mixture import Mixture
from leveraged.priors.noisy import Noisy
from leveraged.priors.polynomials import Code, Degree
from leveraged.priors.spike import Spike
from leveraged.priors.uniform import Uniform

# The families that a spec can name, each with an example. A spec's keys are the class's arguments.
FAMILIES: dict[str, tuple[type, str]] = {
    "guide": (Guide, "guide"),
    "uniform": (Uniform, "uniform:n=3,m=2"),
    "spike": (Spike, "spike:n=8,p=0.3"),
    "coins": (Coins, "coins:n=6,a=1,b=1"),
    "exchangeable": (Exchangeable, "exchangeable:n=6,laws=0.9/0.1+0.4/0.6"),
    "markov": (Markov, "markov:n=10,flip=0.05"),
    "clique": (Clique, "clique:n=4,r=4"),
    "parity": (Parity, "parity:n=4,r=4"),
    "mds": (MDS, "mds:n=4,m=2,r=4,k=2"),
    "blocks": (Blocks, "examples/blocks.toml"),
    "degree": (Degree, "degree:n=8,law=min,r=2"),
    "code": (Code, "code:n=8,d=4"),
    "linear": (Linear, "linear:generator=1/0/1+0/1/1"),
    "ldpc": (LDPC, "ldpc:n=8,bit_degree=3,check_degree=6"),
    "ising": (Ising, "ising:rows=8,columns=8,coupling=0.3"),
    "gp": (GP, "gp:n=7,kernel=relu,depth=3"),
    "gibbs": (Gibbs, "gibbs:n=4,beta=1.5,alpha=1,mu=-0.1"),
    "occam": (Occam, "occam:n=4"),
    "occamer": (Occamer, "occamer:n=3,m=2"),
    "pragmatist": (Pragmatist, "pragmatist:n=2"),
    "dense": (Dense, "dense:weights=1/2/2/1"),
    "mixed": (Mixed, "examples/mixed.toml"),
}

__all__ = [
    "GP",
    "LDPC",
    "MDS",
    "Blocks",
    "Catalog",
    "Clique",
    "Code",
    "Coins",
    "Degree",
    "Dense",
    "Exchangeable",
    "Fitted",
    "Gibbs",
    "Graphical",
    "Guide",
    "Ising",
    "Linear",
    "Markov",
    "Mixed",
    "Mixture",
    "Noisy",
    "Occam",
    "Occamer",
    "Parity",
    "Pragmatist",
    "Sampler",
    "Spike",
    "Uniform",
]


def __getattr__(name: str) -> Any:
    """The fitted priors are public here, and live in `fitting`, which builds on this package."""
    if name not in ("Fitted", "Sampler"):
        raise AttributeError(f"module 'leveraged.priors' has no attribute {name!r}")
    return getattr(importlib.import_module(f"leveraged.fitting.{name.lower()}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
