"""`leveraged circuit`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import leveraged as lv
from leveraged.base.files import check_output, replace
from leveraged.cli import options
from leveraged.cli.output import Outputs, progress_bar
from leveraged.cli.overwriting import check_apart


def circuit(
    *,
    tables: Annotated[
        list[str],
        Argument(metavar="HEX...", help="The truth table of each output, in hexadecimal."),
    ],
    n: Annotated[int, Option("-n", metavar="N", help="The number of inputs, up to 6.")],
    sat: Annotated[bool, Option("--sat", help="Use the SAT solver, even if tabulated.")] = False,
    time_limit: Annotated[
        float, Option(metavar="SECONDS", help="Stop the SAT solver after this long.")
    ] = 60,
    json: options.Json = False,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Save it (.aag, .json, .csv).")
    ] = None,
) -> None:
    """Find a smallest AND-inverter circuit for a function."""
    outputs = Outputs(json, output)
    outputs.check(suffixes=(".aag", ".json", ".csv"))
    outputs.deliver(lv.circuit(tables, n, sat=sat, time_limit=time_limit))


def circuit_tables(
    *,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The tables (.json).")],
    jobs: options.Jobs = None,
) -> None:
    """Derive the tables of smallest circuits anew.

    They are compared with those that ship with the package.
    """
    from leveraged.circuits import table
    from leveraged.parallel.workers import Workers

    check_output(output, [".json"])
    check_apart({"-o": output}, Path(str(table.PATH)))
    with progress_bar() as progress, Workers(jobs, progress) as workers:
        content = table.rebuilt(workers).encode()
    replace(output, content)
    same = content == table.PATH.read_bytes()
    print(
        f"Wrote {output}: {'the same bytes as' if same else 'NOT the same as'} the shipped tables."
    )
