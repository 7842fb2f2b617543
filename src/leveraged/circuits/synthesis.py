"""Exact synthesis by SAT, in a process of its own: CaDiCaL cannot be interrupted, only killed."""

import importlib.util
import json
import subprocess
import sys
from pathlib import Path

from leveraged.circuits.circuit import Circuit, by_cases, wired
from leveraged.circuits.relabel import Tables
from leveraged.core.errors import missing_extra


def synthesize(tables: Tables, n: int, seconds: float) -> Circuit:
    """Try 0, 1, 2, ... gates. When time is up, the circuit is a larger one found by case splits."""
    if importlib.util.find_spec("pysat") is None:
        raise missing_extra("SAT synthesis", "sat")
    functions, lower_bound = by_cases(tables, n), 0
    script = Path(__file__).with_name("sat_search.py")
    command = [sys.executable, "-P", str(script), json.dumps([tables, n, len(functions)])]
    try:
        lines = subprocess.run(command, stdout=subprocess.PIPE, timeout=seconds, check=True).stdout
    except subprocess.TimeoutExpired as stopped:
        lines = stopped.stdout or b""
    for line in lines.split(b"\n")[:-1]:
        found = json.loads(line)
        functions, lower_bound = (
            (functions, lower_bound + 1) if found is None else (found, lower_bound)
        )
    return wired(functions, tables, n, lower_bound, "SAT")
