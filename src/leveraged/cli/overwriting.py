"""Keeping a command's outputs off its inputs, and off each other."""

import itertools
import os
import sys
from collections.abc import Mapping
from pathlib import Path

from leveraged.base.errors import InputError
from leveraged.base.files import same_file


def check_apart(outputs: Mapping[str, Path | None], *sources: str | Path | None) -> None:
    """Refuse outputs, given by flag, that are one file with a source or with each other.

    A source is a SOURCE as the user wrote it, or the `Path` of any other file that is read.
    """
    written = {flag: path for flag, path in outputs.items() if path is not None}
    for (flag, path), source in itertools.product(written.items(), sources):
        if source is not None and reads(source, path):
            raise InputError(
                f"Writing {path} would destroy the source {source}. Give {flag} another file."
            )
    for first, second in itertools.combinations(written, 2):
        if same_file(written[first], written[second]):
            raise InputError(
                f"{first} and {second} would both write {written[first]}. Give each its own file."
            )


def same_table(first: str, second: str) -> bool:
    """Whether two sources, of which one may be standard input, are one file."""
    if second == "-":
        return first == "-" or reads(second, Path(first))
    return reads(first, Path(second))


def reads(source: str | Path, path: Path) -> bool:
    """Whether loading `source` reads the file at `path`."""
    from leveraged.io.load import kind_of

    if source == "-":
        try:
            return os.path.samestat(os.fstat(sys.stdin.fileno()), path.stat())
        except OSError:  # There is no such file, or none behind the stream.
            return False
    if isinstance(source, str) and kind_of(source) == "spec":
        return False
    return same_file(Path(source), path)
