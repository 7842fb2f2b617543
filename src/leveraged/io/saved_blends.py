"""The parameters of a fit, as part of a JSON record."""

from typing import Any

import numpy as np

from leveraged.base.arrays import Floats, Singles
from leveraged.base.stored import entry, require
from leveraged.core.space import Space
from leveraged.fitting.beyond import Beyond
from leveraged.fitting.blend import Blend, BlendPart
from leveraged.fitting.classes import Classes
from leveraged.fitting.protocol import Columns, Model
from leveraged.fitting.traits import Traits
from leveraged.priors.mixture import observed_answers

_SLACK = 1e-4  # The chances are in single precision.


def blend_record(blend: Blend) -> dict[str, Any]:
    """Its parts, and the answers that it has observed since it was fitted."""
    parts = []
    for share, model in blend.parts:
        assert isinstance(model, Classes | Traits)
        arrays = {name: _shortest(array) for name, array in model._asdict().items()}
        kind = "traits" if isinstance(model, Traits) else "classes"
        mark = {"beyond": True} if isinstance(model, Beyond) else {}
        parts.append({"model": kind, "share": share, **mark, **arrays})
    space = blend.space
    known = observed_answers(blend).items()
    return {
        "parts": parts,
        "observed": {space.questions[at]: space.answers[at][row] for at, row in known},
    }


def read_blend(record: Any, space: Space) -> Blend:
    """What `blend_record` gave."""
    columns = Columns(space, ())
    readers = {"classes": _classes, "traits": _traits}
    parts = []
    for stored in entry(record, "parts", list[dict[str, Any]]):
        kind = entry(stored, "model", str)
        require(kind in readers, "model", "be 'classes' or 'traits'")
        share = entry(stored, "share", float)
        require(0 < share <= 1, "share", "be a share")
        parts.append(BlendPart(share, readers[kind](stored, columns)))
    require(abs(sum(part.share for part in parts) - 1) < _SLACK, "parts", "share a weight of 1")
    marked = [at for at, part in enumerate(parts) if isinstance(part.model, Beyond)]
    require(marked in ([], [len(parts) - 1 or 1]), "beyond", "mark the last of several parts")
    blend = Blend(parts, space)
    for question, answer in entry(record, "observed", dict[str, str]).items():
        blend = blend.observe(question, answer)
    return blend


def _classes(stored: Any, columns: Columns) -> Model:
    weights = entry(stored, "weights", Floats)
    adds_up = weights.ndim == 1 and (weights > 0).all() and abs(weights.sum() - 1) < _SLACK
    require(adds_up, "weights", "be positive and add up to 1")
    chances = _array(stored, "chances", (columns.starts[-1], len(weights)))
    totals = np.add.reduceat(chances, columns.starts[:-1])
    adds_up = (chances >= 0).all() and (abs(totals - 1) < _SLACK).all()
    require(adds_up, "chances", "add up to 1 for each question")
    return Classes(weights, chances)


def _traits(stored: Any, columns: Columns) -> Model:
    slots = columns.starts[-1]
    loadings = _array(stored, "loadings", (slots, None))
    points = _array(stored, "points", (None, loadings.shape[1]))
    floor = _array(stored, "floor", (slots,))
    totals = np.add.reduceat(floor, columns.starts[:-1])
    require((floor >= 0).all() and (totals <= 1).all(), "floor", "hold chances")
    kind = Beyond if "beyond" in stored and entry(stored, "beyond", bool) else Traits
    return kind(points, loadings, _array(stored, "offsets", (None, slots)), floor)


def _array(stored: Any, key: str, shape: tuple[int | None, ...]) -> Singles:
    """Of this shape, where None is any length."""
    array = entry(stored, key, Floats)
    fits = array.ndim == len(shape) and all(
        wanted in (None, length) for wanted, length in zip(shape, array.shape, strict=True)
    )
    require(fits, key, "match the questions and their answers")
    require((abs(array) < 1 / _SLACK).all(), key, "hold numbers of a moderate size")
    return array.astype(np.float32)


def _shortest(array: np.ndarray) -> Any:
    """As nested lists, with no more digits than it takes to get the same numbers back."""
    return array.astype(str).astype(np.float64).tolist()
