"""Reading and writing files: one clear error, and no half-written output."""

import contextlib
import json
import os
import secrets
import shutil
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, TypeVar

from leveraged.core.errors import InputError

FORMAT = 1
Stored = TypeVar("Stored")


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the system's errors about `path` into ours."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def read_stored(path: Path, what: str, build: Callable[[Any], Stored]) -> Stored:
    """What `build` makes of a JSON file that this or an earlier version wrote."""
    with reading(path):
        content = path.read_bytes()
    try:
        record = json.loads(content)
        if record["format"] <= FORMAT:
            return build(record)
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{path} is not {what} of leveraged. Give one that it saved.") from None
    raise InputError(
        f"{path} has format {record['format']}, and this version reads up to {FORMAT}. "
        "Upgrade leveraged."
    )


def check_output(path: Path, suffixes: Collection[str]) -> None:
    """Refuse a path that cannot be written. Call it before the work, so that none is lost."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot tell the format of {path}. End it in {' or '.join(suffixes)}.")
    folder = path.resolve().parent
    if not folder.is_dir():
        raise InputError(f"Cannot write {path}: its folder does not exist. Create it first.")
    if path.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {path}: it is a folder or read-only. Choose another path.")


def replace(path: Path, content: bytes) -> None:
    """Write beside the file and rename, so that it is replaced whole or not at all."""
    target = path.resolve()  # A link keeps pointing at the file.
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None
    finally:
        draft.unlink(missing_ok=True)
