"""A prediction as a table for a spreadsheet."""

import functools
import io
import math
import re

import numpy as np

from leveraged.analysis.prediction.result import Prediction
from leveraged.base.errors import InputError
from leveraged.base.files import FORMAT
from leveraged.base.spelling import inert, number
from leveraged.core.result import columns_of
from leveraged.tables.cells import unique_names

_DECIMALS = 3  # Of a chance.
_ROWS_AT_A_TIME = 5000
_MOST_EXCEL = (1_048_575, 16_382)  # Rows and columns, beside the headings and our own two.


def prediction_table(prediction: Prediction, suffix: str) -> bytes:
    """A .csv or an .xlsx file, with the columns of `to_frame`."""
    columns = columns_of(prediction)
    headings = unique_names([*columns, "row", "format"])
    headings.insert(0, headings.pop(-2))
    if suffix == ".xlsx":
        return _workbook(prediction, headings, list(columns.values()))
    scores = 3 * len(prediction.scores)
    chances = np.array(
        [f"{step / 10**_DECIMALS:g}" for step in range(10**_DECIMALS + 1)] + [""], object
    )
    quoted = functools.cache(_quoted)
    lines = [",".join(map(_quoted, headings))]
    for first in range(0, len(prediction.rows), _ROWS_AT_A_TIME):
        rows = slice(first, first + _ROWS_AT_A_TIME)
        cells = [[_quoted(label) for label in prediction.rows[rows]]]
        for at, column in enumerate(columns.values()):
            if column.dtype == object:
                cells.append(list(map(quoted, column[rows])))
            elif column.dtype == bool:
                cells.append(np.where(column[rows], "TRUE", "FALSE").tolist())
            elif at < scores:
                cells.append(["" if math.isnan(x) else f"{x:.6g}" for x in column[rows].tolist()])
            else:
                steps = np.nan_to_num(column[rows] * 10**_DECIMALS, nan=-1).round().astype(int)
                cells.append(chances[steps].tolist())
        lines.append("\n".join(f"{','.join(row)},{FORMAT}" for row in zip(*cells, strict=True)))
    text = "\n".join([*lines, ""])
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs that mark.


def _quoted(text: str | None) -> str:
    cell = inert(text or "")
    return '"' + cell.replace('"', '""') + '"' if re.search('[,"\r\n]', cell) else cell


def _workbook(prediction: Prediction, headings: list[str], columns: list[np.ndarray]) -> bytes:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if len(prediction.rows) > _MOST_EXCEL[0] or len(columns) > _MOST_EXCEL[1]:
        raise InputError("This table is too large for a workbook. Save it as .csv.")

    def cell(value: object) -> object:
        if isinstance(value, float):
            return None if math.isnan(value) else value
        if not isinstance(value, str):
            return value
        is_plain = math.isfinite(number(value)) and f"{number(value):g}" == value
        return number(value) if is_plain else inert(ILLEGAL_CHARACTERS_RE.sub(" ", value))

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("prediction")
    sheet.freeze_panes = "B2"
    sheet.append([inert(ILLEGAL_CHARACTERS_RE.sub(" ", heading)) for heading in headings])
    for row in zip(prediction.rows, *(column.tolist() for column in columns), strict=True):
        sheet.append([*map(cell, row), FORMAT])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
