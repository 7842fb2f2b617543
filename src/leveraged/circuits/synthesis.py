"""Exact synthesis by SAT, in a process of its own: CaDiCaL cannot be interrupted, only killed.

The approach is that of Kojevnikov, Kulikov and Yaroslavtsev (2009).
"""

import importlib.util
import json
import os
import subprocess
import sys
from pathlib import Path

from leveraged.base.errors import InputError, missing_extra
from leveraged.circuits.circuit import Circuit, by_cases, wired
from leveraged.circuits.relabel import Tables

_SEARCH = Path(__file__).with_name("sat_search.py")
_SUPERVISOR = Path(__file__).with_name("supervisor.py")


def synthesize(tables: Tables, n: int, seconds: float) -> Circuit:
    """Try 0, 1, 2, ... gates. When time is up, the circuit is a larger one found by case splits.

    Args:
        tables: The truth table of each output.
        n: The number of inputs.
        seconds: The time limit.

    Returns:
        The smallest circuit found, with the number of gates that is proven necessary.

    Raises:
        InputError: If the solver is not installed, or dies.
    """
    if importlib.util.find_spec("pysat") is None:
        raise missing_extra("SAT synthesis", "sat")
    functions = by_cases(tables, n)
    lower_bound = 0
    for line in _search(json.dumps([tables, n, len(functions)]), seconds):
        found = json.loads(line)
        if found is None:
            lower_bound += 1
        else:
            functions = found
    return wired(functions, tables, n, lower_bound, "SAT")


def _search(problem: str, seconds: float) -> list[bytes]:
    """The whole lines that the search prints in that time. It ends when this process does."""
    python = [sys.executable, "-P"]
    command = [*python, str(_SUPERVISOR), *python, str(_SEARCH), problem]
    read_end, write_end = os.pipe()
    with (
        open(read_end, "rb") as watched,
        open(write_end, "wb") as keep_alive,
        subprocess.Popen(
            command, stdin=watched, stdout=subprocess.PIPE, stderr=subprocess.PIPE
        ) as process,
    ):
        try:
            printed, errors = process.communicate(timeout=seconds)
        except subprocess.TimeoutExpired:
            keep_alive.close()
            printed, _ = process.communicate()
        else:
            if process.returncode != 0:
                raise _solver_died(errors, process.returncode)
        finally:
            keep_alive.close()  # Before the block waits for the process.
    return printed.split(b"\n")[:-1]


def _solver_died(errors: bytes, status: int) -> InputError:
    lines = errors.decode(errors="replace").strip().splitlines()
    cause = lines[-1] if lines else f"exit status {status}"
    return InputError(
        f"The SAT solver died ({cause}). If it ran out of memory, give a shorter --time-limit."
    )
