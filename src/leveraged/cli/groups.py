"""Lets commands share flags: an argument that is a dataclass stands for all its fields."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command with a flat signature, which is what Typer reads."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: p.annotation for name, p in own.items() if dataclasses.is_dataclass(p.annotation)
    }
    members = {n: inspect.signature(g).parameters for n, g in groups.items()}

    @functools.wraps(command)
    def flat(**flags: Any) -> None:
        for name, group in groups.items():
            flags[name] = group(**{member: flags.pop(member) for member in members[name]})
        command(**flags)

    parameters = [p for name in own for p in members.get(name, {name: own[name]}).values()]
    flat.__annotations__ = {p.name: p.annotation for p in parameters}
    keywords = [p.replace(kind=p.KEYWORD_ONLY) for p in parameters]
    flat.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    return flat
