"""Redraw the computed figures and tables of the paper "Leveraged Learning"."""

import argparse
import difflib
import importlib
import logging
import sys
import time
from pathlib import Path

from gallery import ENTRIES, write_entry, write_index

PARTS = (
    "thought_experiment",
    "guiding_example",
    "spike_limit",
    "degree_prior",
    "correlators",
    "worked_run",
    "elimination",
    "block_priors",
    "spike_anatomy",
    "strategies",
    "gibbs_priors",
)


def main():
    for part in PARTS:  # Each adds its entries, so this is the order of the index.
        importlib.import_module(part)
    listing = "\n".join(f"  {name:<26}{entry.place}" for name, entry in ENTRIES.items())
    parser = argparse.ArgumentParser(
        prog="python examples/paper",
        description=__doc__,
        epilog=f"names:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("folder", type=Path, help="where to write; made if it is missing")
    parser.add_argument("names", nargs="*", default=[], help="redraw only these (default: all)")
    arguments = parser.parse_args()

    for name in arguments.names:
        if name not in ENTRIES:
            near = difflib.get_close_matches(name, ENTRIES, 1)
            hint = f"Did you mean {near[0]}? " if near else ""
            parser.exit(2, f"No figure or table is named {name!r}. {hint}--help lists them.\n")

    # The library warns when it samples. Here the figures say so themselves.
    logging.getLogger("leveraged").setLevel(logging.ERROR)
    folder = arguments.folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
        write_index(folder)  # A folder that takes no files should fail before the slow work.
        for name in dict.fromkeys(arguments.names or ENTRIES):
            start = time.perf_counter()
            write_entry(name, folder)
            write_index(folder)
            print(f"{name:<26}{time.perf_counter() - start:5.1f} s", file=sys.stderr)
    except OSError as error:
        path = error.filename or folder
        parser.exit(2, f"Cannot write to {path}: {error.strerror}. Choose another folder.\n")
    print(folder / "index.html")


if __name__ == "__main__":
    main()
