"""Results as JSON and CSV, and back from JSON."""

import dataclasses
import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from leveraged.analysis.compare import Comparison
from leveraged.analysis.expected import Curve
from leveraged.analysis.forecast import Forecast
from leveraged.analysis.measure import Measurement
from leveraged.analysis.planning.result import Alternative, Plan
from leveraged.analysis.prediction.result import Prediction
from leveraged.analysis.run import Run
from leveraged.analysis.theory.correlators import Correlators
from leveraged.analysis.theory.design import Design
from leveraged.analysis.theory.limit import Limit
from leveraged.analysis.theory.low_shells import PartialCorrelators
from leveraged.base.errors import InputError
from leveraged.base.files import FORMAT, check_output, replace
from leveraged.base.stored import entry, read_stored, require
from leveraged.circuits.circuit import Circuit
from leveraged.core.names import MOST_STORED, BitStrings
from leveraged.core.protocols import Prior
from leveraged.core.result import Result, columns_of, infinite_keys, json_keys, kind_name
from leveraged.core.space import MOST_BITS
from leveraged.io.result_shapes import check_shapes
from leveraged.io.saved_priors import prior_json
from leveraged.io.sheets import SheetColumn, csv_text, workbook
from leveraged.priors.specs import to_toml
from leveraged.tables.cells import unique_names

_KINDS: dict[str, type[Result]] = {
    kind_name(kind): kind
    for kind in (
        Circuit,
        Comparison,
        PartialCorrelators,
        Correlators,
        Curve,
        Design,
        Forecast,
        Alternative,
        Limit,
        Measurement,
        Plan,
        Prediction,
        Run,
    )
}


def save(result: Result | Prior, path: str | os.PathLike[str]) -> None:
    """Write a result or a fitted prior to a file, which is replaced whole or not at all.

    Args:
        result: Any result, or the prior of a sample, or a `Mixture`.
        path: Its suffix picks the format. .json holds everything, and .csv a result's table. A
            design also saves its prior as .toml, a circuit saves as .aag, and a prediction as
            .xlsx.

    Raises:
        InputError: If there is no such format for it, or the file cannot be written.
    """
    path = Path(path)
    check_output(path, _suffixes(result))
    if isinstance(result, Prediction) and path.suffix.lower() != ".json":
        replace(path, _prediction_table(result, path.suffix.lower()))
        return
    if not isinstance(result, Result):
        text = prior_json(result)
    elif isinstance(result, Circuit) and path.suffix.lower() == ".aag":
        text = result.to_aiger()
    elif isinstance(result, Design) and path.suffix.lower() == ".toml":
        if result.source is None:
            raise InputError(
                "This design has no prior to save. Use fewer questions, or save .json."
            )
        text = to_toml(result.source)
    else:
        text = to_json(result) + "\n" if path.suffix.lower() == ".json" else _to_csv(result)
    replace(path, text.encode(errors="replace"))


def _suffixes(result: Result | Prior) -> list[str]:
    if isinstance(result, Design):
        return [".csv", ".json", ".toml"]
    if isinstance(result, Prediction):
        return [".csv", ".json", ".xlsx"]
    if isinstance(result, Circuit):
        return [".csv", ".json", ".aag"]
    return [".csv", ".json"] if isinstance(result, Result) else [".json"]


def load_result(path: str | os.PathLike[str]) -> Any:
    """Open a result that was saved as JSON, by this version or an earlier one.

    Args:
        path: The file, from `save` or from the command.

    Returns:
        The result, of the class that was saved.

    Raises:
        InputError: If the file cannot be read, is damaged, or has a later format.
    """
    return read_stored(Path(path), "a result", _KINDS, _from_record)


def to_json(result: Result) -> str:
    """One strict JSON object: null stands for NaN and infinity."""
    return json.dumps({"format": FORMAT} | _plain(result), allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, Result):
        record = {name: _plain(getattr(value, name)) for name in json_keys(value)}
        return {"kind": kind_name(type(value))} | record
    if isinstance(value, BitStrings):
        return list(value) if len(value) <= MOST_STORED else {"bits": value.bits}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype.kind in "bO":
        return value.tolist()
    if isinstance(value, np.ndarray):
        return np.where(np.isfinite(value), value, np.array(None)).tolist()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _from_record(record: Any) -> Result:
    name = entry(record, "kind", str)
    require(name in _KINDS, "kind", f"name a kind of result, not {name!r}")
    values: dict[str, Any] = {}
    for field in dataclasses.fields(_KINDS[name]):
        if field.name == "questions" and name == "curve" and _is_by_bits(record):
            bits = entry(record["questions"], "bits", int)
            require(0 < bits <= MOST_BITS, "bits", f"be from 1 to {MOST_BITS}")
            values[field.name] = BitStrings(bits)
            continue
        # A field that is younger than the file is absent, and takes its default.
        if field.name in record or not _has_default(field):
            values[field.name] = entry(record, field.name, field.type, _from_record)
    result = _KINDS[name](**values)
    for figures in (getattr(result, key) for key in infinite_keys(result)):
        if figures is not None:
            figures[np.isnan(figures)] = math.inf
    check_shapes(result)
    # Whatever else keeps the derived figures from being computed should fail here, not later.
    result.to_frame()
    for key in json_keys(result):
        getattr(result, key)
    return result


def _is_by_bits(record: dict[str, Any]) -> bool:
    """Whether the questions were too many to be listed."""
    return isinstance(record.get("questions"), dict)


def _has_default(field: dataclasses.Field[Any]) -> bool:
    missing = dataclasses.MISSING
    return field.default is not missing or field.default_factory is not missing


def _to_csv(result: Result) -> str:
    frame = result.to_frame()
    columns = [SheetColumn(str(frame.index.name or ""), frame.index.to_numpy())]
    columns += [SheetColumn(str(name), values.to_numpy()) for name, values in frame.items()]
    return csv_text([*columns, SheetColumn("format", np.full(len(frame), FORMAT))])


def _prediction_table(prediction: Prediction, suffix: str) -> bytes:
    """A .csv or an .xlsx file, with the columns of `to_frame`."""
    named = columns_of(prediction)
    *headings, row, version = unique_names([*named, "row", "format"])
    scores = 3 * len(prediction.scores)
    columns = [SheetColumn(row, np.array(prediction.rows, object))]
    for at, (heading, values) in enumerate(zip(headings, named.values(), strict=True)):
        is_chance = at >= scores and values.dtype.kind == "f" and suffix == ".csv"
        columns.append(SheetColumn(heading, values.round(3) if is_chance else values, ".6g"))
    columns.append(SheetColumn(version, np.full(len(prediction.rows), FORMAT)))
    if suffix == ".xlsx":
        return workbook(columns, "prediction")
    text = csv_text(columns)
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "replace")  # For Excel.
