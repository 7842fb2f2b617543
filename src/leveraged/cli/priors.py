"""`leveraged priors`."""

import inspect
import textwrap

_WIDTH = 80
_INDENT = "    "


def priors() -> None:
    """List the families that a spec can name, with their keys and an example."""
    from leveraged.priors import FAMILIES

    for name, (family, example) in FAMILIES.items():
        keys = map(_key, inspect.signature(family).parameters.values())
        text = " ".join(inspect.getdoc(family).replace("`", "").split())  # type: ignore[union-attr]
        print(" ".join([f"{name}:", *keys]).removesuffix(":"))
        entry = f"{textwrap.fill(text, _WIDTH - len(_INDENT))}\nExample: {example}\n"
        print(textwrap.indent(entry, _INDENT))
    print("Questions have n bits and answers m. Keys in brackets may be left out. A list is")
    print("written 1/2/3, and rows of lists 1/2+3/4.")


def _key(parameter: inspect.Parameter) -> str:
    if parameter.default is parameter.empty:
        return parameter.name
    if parameter.default in (None, ()):
        return f"[{parameter.name}]"
    return f"[{parameter.name}={parameter.default}]"
