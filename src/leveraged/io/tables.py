"""Delimited text to a DataFrame of strings, indexed by line number."""

import codecs
import csv
import io
import sys
from pathlib import Path

import pandas as pd

from leveraged.core.errors import InputError
from leveraged.io.files import reading


def read_table(path: Path) -> pd.DataFrame:
    """The first line is the header. The path "-" is standard input."""
    with reading(path):
        content = sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
    text = _decode(content, path)
    header_line = next((line for line in io.StringIO(text, newline=None) if line.strip()), None)
    if header_line is None:
        raise InputError(f"{path} is empty. Give a header, then one row for each case.")
    separator = max(",;\t", key=lambda mark: len(next(csv.reader([header_line], delimiter=mark))))
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, strict=True)
    try:
        lines = dict((reader.line_num, cells) for cells in reader if cells)  # noqa: C402
    except csv.Error as error:
        raise InputError(f"Line {reader.line_num} of {path}: {error}. Check its quotes.") from None
    header = [name.strip() for name in lines.pop(min(lines))]
    for line, cells in lines.items():
        if len(cells) != len(header):
            raise InputError(
                f"Line {line} of {path} has {len(cells)} cells and the header has {len(header)}. "
                f"Give every row as many, and quote cells that hold {separator!r}."
            )
    index = pd.Index(list(lines), name="line")
    return pd.DataFrame(list(lines.values()), index, header, dtype=object)


def _decode(content: bytes, path: Path) -> str:
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"Line {line} of {path} is not UTF-8. Save the file as UTF-8.") from None
