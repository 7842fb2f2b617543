"""Mixtures, fitted or not, as JSON."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from leveraged.core.errors import InputError
from leveraged.core.files import FORMAT, read_stored
from leveraged.core.protocols import Prior
from leveraged.core.space import Space
from leveraged.priors import Fitted, Mixture


def prior_json(prior: Prior) -> str:
    """The belief alone: none of the rows behind it."""
    mixture = prior.fit() if isinstance(prior, Fitted) else prior
    if not isinstance(mixture, Mixture):
        raise InputError(
            f"A {type(prior).__name__} is not saved: only results and fitted priors are. "
            "Keep its source instead."
        )
    space, laws = mixture.space, mixture.laws
    record = {
        "format": FORMAT,
        "kind": "mixture",
        "questions": space.questions,
        "answers": space.answers,
        "weights": mixture.weights.tolist(),
        "laws": [laws[:, :size, at].tolist() for at, size in enumerate(space.sizes)],
        "rows": mixture._rows_seen,
        "copies": mixture._copies,
        "answered": mixture._answered,
        "missing": mixture._markers,
        "notes": mixture.notes,
    }
    return json.dumps(record) + "\n"


def read_prior(path: Path) -> Prior:
    """What `prior_json` wrote."""
    return read_stored(path, "a prior", _mixture)


def _mixture(record: dict[str, Any]) -> Mixture:
    space = Space(dict(zip(record["questions"], record["answers"], strict=True)))
    laws = np.zeros((len(record["weights"]), space.sizes.max(), len(space)))
    for at, size in enumerate(space.sizes):
        laws[:, :size, at] = record["laws"][at]
    mixture = Mixture(record["weights"], laws, space=space)
    mixture._rows_seen, mixture._copies = float(record["rows"]), record["copies"]
    mixture.notes, mixture._markers = tuple(record["notes"]), record["missing"]
    mixture._answered = record["answered"]
    return mixture
