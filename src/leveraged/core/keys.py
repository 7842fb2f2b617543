"""Calling a family or a law with the keys that a user wrote."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from leveraged.core.errors import InputError, listing, unknown

Made = TypeVar("Made")


def call_by_name(
    kind: str,
    name: object,
    makers: Mapping[str, Callable[..., Made]],
    keys: Mapping[str, Any],
    *fixed: Any,
) -> Made:
    """`makers[name](*fixed, **keys)`, with a clear error for a wrong name or key."""
    if str(name) not in makers:
        raise unknown(kind, name, makers)
    maker = makers[str(name)]
    known = dict(list(inspect.signature(maker).parameters.items())[len(fixed) :])
    for key in keys:
        if key not in known:
            raise unknown("key", key, known, f" of {name}")
    if lacking := [key for key, p in known.items() if p.default is p.empty and key not in keys]:
        raise InputError(f"{name} needs {listing(lacking)}. Give {lacking[0]}=VALUE.")
    return maker(*fixed, **keys)
