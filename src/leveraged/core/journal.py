"""Finished pieces of a long job, written as they end, so that it can resume."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from leveraged.core.errors import InputError
from leveraged.core.files import FORMAT, replace

Checkpoint: TypeAlias = str | os.PathLike[str] | None


class Journal:
    """JSON lines: the settings, then one record a line. Without a path, nothing is written."""

    def __init__(self, path: Checkpoint, settings: dict[str, Any]) -> None:
        self._path = None if path is None else Path(path)
        self._head = {"format": FORMAT, "kind": "checkpoint", "settings": settings}
        self.records: list[Any] = []
        try:
            if self._path and self._path.exists() and self._path.stat().st_size:
                self._resume(self._path, json.loads(json.dumps(settings)))
            else:
                self.rewrite()
        except OSError as error:
            raise InputError(f"Cannot use {path}: {error.strerror}. Choose another path.") from None

    def add(self, record: Any) -> None:
        self.records.append(record)
        if self._path:
            with self._path.open("ab") as file:
                file.write(_line(record))
                file.flush()
                os.fsync(file.fileno())

    def rewrite(self, *records: Any) -> None:
        """Keep these records alone."""
        self.records = list(records)
        if self._path:
            replace(self._path, b"".join(map(_line, (self._head, *records))))

    def _resume(self, path: Path, settings: dict[str, Any]) -> None:
        content = path.read_bytes()
        whole = content[: content.rfind(b"\n") + 1]  # A line cut short by a crash is no record.
        try:
            head, *self.records = map(json.loads, whole.splitlines())
            known = head["kind"] == "checkpoint" and head["format"] <= FORMAT
            stored = dict(head["settings"])
        except (ValueError, LookupError, TypeError):
            known = False
        if not known:
            raise InputError(
                f"{path} is no checkpoint that this version reads. Choose another path."
            )
        if stored.keys() != settings.keys():
            raise InputError(f"{path} belongs to another kind of job. Choose another checkpoint.")
        for key in settings:  # The first may be the cause of the others.
            if stored[key] != settings[key]:
                raise InputError(
                    f"{path} was started with another {key!r}. Go back to that one, or choose "
                    "another checkpoint."
                )
        os.truncate(path, len(whole))


def fingerprint(*arrays: np.ndarray) -> str:
    """Tells one job's input from another's."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _line(record: Any) -> bytes:
    return json.dumps(record).encode() + b"\n"
