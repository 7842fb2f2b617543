"""Finished pieces of a long job, written as they end, so that it can resume."""

import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from leveraged.base.errors import InputError, note
from leveraged.base.files import FORMAT, replace

Checkpoint: TypeAlias = str | os.PathLike[str] | None


@dataclass(frozen=True)
class AddedSetting:
    """A setting that the checkpoints of an earlier release lack.

    Its functions are called only if there is a file, so they may be slow.
    """

    value: Callable[[], Any]
    conflict: Callable[[], str | None] = lambda: None
    """Why a checkpoint without it cannot be resumed, if so: the words that follow its path."""
    caveat: str | None = None
    """What to note when one is resumed, in the same form."""


class CheckpointFile:
    """JSON lines: the settings, then one record a line. Without a path, nothing is written."""

    def __init__(self, path: Checkpoint, settings: dict[str, Any]) -> None:
        self._path = None if path is None else Path(path)
        self.records: list[Any] = []
        if self._path is None:
            return
        added = {key: value for key, value in settings.items() if isinstance(value, AddedSetting)}
        settings = settings | {key: setting.value() for key, setting in added.items()}
        self._head = {"format": FORMAT, "kind": "checkpoint", "settings": settings}
        try:
            if self._path.exists() and self._path.stat().st_size:
                self._resume(self._path, json.loads(json.dumps(settings)), added)
            else:
                self.rewrite()
        except OSError as error:
            raise InputError(f"Cannot use {path}: {error.strerror}. Choose another path.") from None

    def add(self, record: Any) -> None:
        """Append a record. It is on the disk when this returns."""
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

    def _resume(self, path: Path, settings: dict[str, Any], added: dict[str, AddedSetting]) -> None:
        content = path.read_bytes()
        whole = content[: content.rfind(b"\n") + 1]  # A line cut short by a crash is no record.
        try:
            head, *self.records = map(json.loads, whole.splitlines())
        except (ValueError, RecursionError):
            head = None
        if not _is_head(head):
            raise InputError(
                f"{path} is no checkpoint that this version reads. Choose another path."
            )
        _compare(path, head["settings"], settings, added)
        self._head = head  # Its records never gain a setting that they were not made with.
        os.truncate(path, len(whole))


def _is_head(head: Any) -> bool:
    return (
        isinstance(head, dict)
        and head.get("kind") == "checkpoint"
        and type(head.get("format")) is int  # A bool would pass isinstance.
        and 1 <= head["format"] <= FORMAT
        and isinstance(head.get("settings"), dict)
    )


def _compare(
    path: Path, stored: dict[str, Any], settings: dict[str, Any], added: dict[str, AddedSetting]
) -> None:
    """Refuse a checkpoint of other work, and note what could not be compared."""
    if stored.keys() | added.keys() != settings.keys():
        raise InputError(f"{path} belongs to another kind of job. Choose another checkpoint.")
    changed = [key for key in settings if key in stored and stored[key] != settings[key]]
    if changed:  # The first may be the cause of the others.
        raise InputError(
            f"{path} was started with another {changed[0]!r}. Go back to that one, or choose "
            "another checkpoint."
        )
    absent = [setting for key, setting in added.items() if key not in stored]
    conflict = next(filter(None, (setting.conflict() for setting in absent)), None)
    if conflict:
        raise InputError(f"{path} {conflict}")
    for setting in absent:
        if setting.caveat:
            note(f"{path} {setting.caveat}")


def fingerprint(*arrays: np.ndarray) -> str:
    """Tells one job's input from another's."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _line(record: Any) -> bytes:
    return json.dumps(record).encode() + b"\n"
