"""Named families: specs such as `uniform:n=3,m=2`, and the same in TOML."""

import contextlib
import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from leveraged.base.errors import InputError, whole_number
from leveraged.base.files import FORMAT, reading
from leveraged.base.keys import call_by_name
from leveraged.core.protocols import Prior
from leveraged.priors import FAMILIES


def build(spec: str) -> Prior:
    """The prior of the named family, with the spec's keys as its arguments."""
    name, _, settings = spec.partition(":")
    keys: dict[str, object] = {}
    for setting in filter(str.strip, settings.split(",")):
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not equals or key in keys:
            raise InputError(
                f"Cannot read {setting!r} in {spec!r}. Write each key once: key=value."
            )
        keys[key] = _value(text)
    return _family(name, keys)


def read_toml(path: Path) -> Prior:
    """`family` names it, and the other keys are its arguments."""
    with reading(path):
        content = path.read_bytes()
    try:
        keys = tomllib.loads(content.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not TOML in UTF-8: {error}. Mend it there.") from None
    whole_number(
        f"The format of {path} (upgrade for a later one)", keys.pop("format", 1), 1, FORMAT
    )
    if "family" not in keys:
        raise InputError(f'{path} names no family. Start it with a line such as family = "blocks".')
    return _family(keys.pop("family"), keys)


def to_toml(keys: Mapping[str, Any]) -> str:
    """For names, finite numbers and lists of them, JSON's spelling is also TOML's."""
    return "".join(
        f"{key} = {json.dumps(value)}\n" for key, value in {"format": FORMAT, **keys}.items()
    )


def _family(name: object, keys: Mapping[str, Any]) -> Prior:
    prior: Prior = call_by_name("prior", name, {n: kind for n, (kind, _) in FAMILIES.items()}, keys)
    return prior


def _value(text: str) -> object:
    """A number, a word, a list with slashes, or rows of such lists with plus signs."""
    if len(rows := re.split(r"(?<=\d)\+", text)) > 1:
        return [_value(row) for row in rows]
    if "/" in text:
        return [_value(item) for item in text.split("/")]
    for number in int, float:
        with contextlib.suppress(ValueError):
            return number(text)
    return text
