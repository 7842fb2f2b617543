"""SPSS and Stata files, with their labels and their declared missing values."""

import collections
import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from leveraged.base.errors import InputError, missing_extra
from leveraged.base.spelling import meaning, number, tidy, tidy_name
from leveraged.tables.cells import Column, Sheet, check_size, sheet_of, spell
from leveraged.tables.codebook import ColumnInfo
from leveraged.tables.missing import far_codes
from leveraged.tables.readers.files import File


def labelled_sheet(file: File, encoding: str | None) -> Sheet:
    """A code that has a label reads as that label, and keeps its place and value on the scale."""
    try:
        import pyreadstat
    except ImportError:
        raise missing_extra(f"Reading {file.suffix}", "stats") from None
    read: Any = pyreadstat.read_dta if file.suffix == ".dta" else pyreadstat.read_sav
    try:
        with file.open() as stream:
            _, about = read(stream, metadataonly=True, encoding=encoding)
            check_size(about.number_rows or 0, about.number_columns)
            stream.seek(0)
            frame, about = read(stream, user_missing=True, encoding=encoding)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        program = "Stata" if file.suffix == ".dta" else "SPSS"
        raise InputError(
            f"{file.path} is no whole {program} file ({error}). Save it again, or give --encoding."
        ) from None

    sheet = sheet_of(frame)
    columns = {}
    described = {}
    for name, column in sheet.columns.items():
        labels = about.variable_value_labels.get(name, {})
        declared = _declared_missing(column, name, about)
        columns[name], info = _labelled(column, labels, declared)
        text = tidy_name(about.column_names_to_labels.get(name) or "")
        described[name] = dataclasses.replace(info, text="" if text == name else text)
    return sheet._replace(columns=columns, described=described, places=sheet.places + 1)


def _declared_missing(column: Column, name: str, about: Any) -> set[str]:
    declared = {spell(code) for code in about.missing_user_values.get(name, ())}
    for span in about.missing_ranges.get(name, ()):
        if isinstance(span["lo"], str):
            declared.add(spell(span["lo"]))
        else:
            declared |= {code for code in column.values if span["lo"] <= number(code) <= span["hi"]}
    return declared


def _labelled(
    column: Column, labels: Mapping[Any, str], declared: set[str]
) -> tuple[Column, ColumnInfo]:
    names = {spell(code): tidy(label) for code, label in labels.items() if label.strip()}
    uses = collections.Counter(meaning(name) for name in names.values())
    names = {  # Codes that share a label must stay different answers.
        code: name if uses[meaning(name)] == 1 else f"{name} ({code})"
        for code, name in names.items()
    }
    codes = sorted(
        (code for code in {*names, *column.values} - declared if not math.isnan(number(code))),
        key=number,
    )
    if names:  # Once they read as words, codes such as 99 can no longer be told.
        declared = declared | far_codes(codes)
        codes = [code for code in codes if code not in declared]
    info = ColumnInfo(missing=tuple(sorted(names.get(code, code) for code in declared)))
    if names and len(codes) > 1:
        order = tuple(names.get(code, code) for code in codes)
        info = dataclasses.replace(info, order=order, values=tuple(map(number, codes)))
    return column.renamed([names.get(code, code) for code in column.values]), info
