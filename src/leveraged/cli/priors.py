"""`leveraged priors`."""

import inspect
import textwrap


def priors() -> None:
    """List the families that a spec can name, with their keys and an example."""
    from leveraged.priors import FAMILIES

    for name, (family, example) in FAMILIES.items():
        keys = [
            key
            if p.default is p.empty
            else f"[{key}]"
            if p.default in (None, ())
            else f"[{key}={p.default}]"
            for key, p in inspect.signature(family).parameters.items()
        ]
        text = " ".join(inspect.getdoc(family).replace("`", "").split())  # type: ignore[union-attr]
        print(" ".join([f"{name}:", *keys]).removesuffix(":"))
        print(textwrap.indent(f"{textwrap.fill(text, 76)}\nExample: {example}\n", "    "))
    print("Questions have n bits and answers m. Keys in brackets may be left out. A list is")
    print("written 1/2/3, and rows of lists 1/2+3/4.")
