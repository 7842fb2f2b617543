"""Specs such as `uniform:n=3,m=2`."""

import contextlib
import inspect

from leveraged.core.errors import InputError, listing, unknown
from leveraged.core.protocols import Prior
from leveraged.priors import _FAMILIES


def build(spec: str) -> Prior:
    """The prior of the named family, with the spec's keys as its arguments."""
    name, _, settings = spec.partition(":")
    if name not in _FAMILIES:
        raise unknown("prior", name, _FAMILIES)
    keys = inspect.signature(_FAMILIES[name]).parameters
    arguments: dict[str, object] = {}
    for setting in filter(str.strip, settings.split(",")):
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not equals or key in arguments:
            raise InputError(
                f"Cannot read {setting!r} in {spec!r}. Write each key once: key=value."
            )
        if key not in keys:
            raise unknown("key", key, keys, f" of {name}")
        arguments[key] = _value(text)
    if lacking := [k for k, key in keys.items() if key.default is key.empty and k not in arguments]:
        raise InputError(f"{name} needs {listing(lacking)}. Write {name}:{lacking[0]}=VALUE.")
    prior: Prior = _FAMILIES[name](**arguments)
    return prior


def _value(text: str) -> object:
    for number in int, float:
        with contextlib.suppress(ValueError):
            return number(text)
    return text
