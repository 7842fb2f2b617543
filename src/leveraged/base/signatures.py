"""Showing the arguments that a function takes as `**keywords` and hands on."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def also_takes(names: Iterable[str]) -> Callable[[Function], Function]:
    """List these keywords in the signature, for `help` and for a notebook's completions."""

    def listed(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        more = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in names
        ]
        function.__signature__ = signature.replace(parameters=[*own, *more, rest])  # type: ignore[attr-defined]
        return function

    return listed
