"""The smallest circuit of a map, and the maps that differ from it by relabeling alone."""

import dataclasses
import math
from collections.abc import Sequence

from leveraged.base.errors import InputError, note, real_number, whole_number
from leveraged.base.memory import require_memory
from leveraged.base.notes import Note
from leveraged.circuits import table
from leveraged.circuits.circuit import Circuit
from leveraged.circuits.relabel import Tables, orbit
from leveraged.circuits.synthesis import synthesize

Outputs = int | str | Sequence[int | str]
MOST_INPUTS = 6  # A truth table then fills 64 bits.
_MOST_OUTPUTS = 32
_LONGEST_SECONDS = 1e6  # The system counts a wait's milliseconds in 31 bits.


def circuit(tables: Outputs, n: int, *, sat: bool = False, time_limit: float = 60) -> Circuit:
    """Find a smallest circuit of AND gates and inverters.

    Args:
        tables: The truth table of each output: an integer or a hexadecimal string, whose bit q
            answers question q.
        n: The number of inputs.
        sat: Use the SAT solver, even if the size is tabulated.
        time_limit: The most seconds for the SAT solver.

    Returns:
        The circuit, and whether it is proven to be the smallest.

    Raises:
        InputError: If a table does not fit n inputs, or the solver is needed and not installed.

    Examples:
        >>> import leveraged as lv
        >>> lv.circuit("6", 2).size
        3
    """
    outputs = _checked(tables, n)
    seconds = real_number("The time limit", time_limit, 0, _LONGEST_SECONDS)
    if (n, len(outputs)) in table.SHAPES and not sat:
        return table.look_up(outputs, n)
    found = synthesize(outputs, n, seconds)
    stopped = Note(
        f"The search stopped after {seconds:g} s.", "Raise --time-limit to narrow the bounds."
    )
    return found if found.proven else dataclasses.replace(found, notes=(stopped,))


def relabelings(tables: Outputs, n: int) -> list[tuple[int, ...]]:
    """List every map that comes from permuting and negating the inputs and outputs of one.

    Args:
        tables: The truth table of each output: an integer or a hexadecimal string, whose bit q
            answers question q.
        n: The number of inputs.

    Returns:
        Their truth tables. The first is the same for all of them.

    Raises:
        InputError: If a table does not fit n inputs.
    """
    outputs = _checked(tables, n)
    count = math.prod(math.factorial(wires) * 2**wires for wires in (n, len(outputs)))
    require_memory(100 * count * len(outputs), "Listing this class", "Give fewer outputs.")
    return [tuple(row) for row in orbit(outputs, n).tolist()]


def _checked(tables: Outputs, n: int) -> Tables:
    width = 2 ** whole_number("n", n, 1, MOST_INPUTS)
    outputs = []
    texts = tables if isinstance(tables, list | tuple) else [tables]
    for text in texts:
        try:
            number = int(text, 16) if isinstance(text, str) else text
        except ValueError:
            raise InputError(f"{text!r} is not hexadecimal. Write a table like 0x1669.") from None
        outputs.append(whole_number("A truth table", number, 0))
        if outputs[-1] >> width:
            raise InputError(
                f"{outputs[-1]:#x} has {outputs[-1].bit_length()} bits, and n = {n} has only "
                f"{width} questions. Raise n."
            )
    if not 0 < len(outputs) <= _MOST_OUTPUTS:
        raise InputError(f"There are {len(outputs)} truth tables. Give from 1 to {_MOST_OUTPUTS}.")
    if len(outputs) == width > 2 and max(outputs) <= 1:
        as_one = sum(bit << at for at, bit in enumerate(outputs))
        note(f"These are read as {width} outputs. If they are one map's answers, give {as_one:#x}.")
    return tuple(outputs)
