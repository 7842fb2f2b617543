"""Finished pieces of a long job, written as they end, so that it can resume."""

import json
import os
from pathlib import Path
from typing import Any

from leveraged.core.errors import InputError, listing

_HEAD = {"format": 1, "kind": "checkpoint"}


class Journal:
    """JSON lines: the settings, then one piece a line. Without a path, nothing is written."""

    def __init__(self, path: str | os.PathLike[str] | None, settings: dict[str, Any]) -> None:
        self._path = None if path is None else Path(path)
        self.pieces: list[Any] = []
        try:
            if self._path and self._path.exists() and self._path.stat().st_size:
                self._resume(self._path, json.loads(json.dumps(settings)))
            else:
                self._write(_HEAD | {"settings": settings})
        except OSError as error:
            raise InputError(f"Cannot use {path}: {error.strerror}. Choose another path.") from None

    def add(self, piece: Any) -> None:
        self._write(piece)
        self.pieces.append(piece)

    def _resume(self, path: Path, settings: dict[str, Any]) -> None:
        content = path.read_bytes()
        whole = content[: content.rfind(b"\n") + 1]  # A line cut short by a crash is no piece.
        try:
            head, *self.pieces = map(json.loads, whole.splitlines())
            known, stored = _HEAD.items() <= head.items(), dict(head["settings"])
        except (ValueError, LookupError, TypeError, AttributeError):
            known = False
        if not known:
            raise InputError(
                f"{path} is no checkpoint that this version reads. Choose another path."
            )
        if changed := sorted(
            key for key in stored | settings if stored.get(key) != settings.get(key)
        ):
            raise InputError(
                f"{path} was started with another {listing(changed)}. Go back to those settings, "
                "or choose another checkpoint."
            )
        os.truncate(path, len(whole))

    def _write(self, record: Any) -> None:
        if self._path:
            with self._path.open("a") as file:
                file.write(json.dumps(record) + "\n")
                file.flush()
                os.fsync(file.fileno())
