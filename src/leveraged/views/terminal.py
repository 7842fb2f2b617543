"""Results as tables that fit 80 columns."""

import functools
import textwrap
from collections.abc import Sequence

import numpy as np
from rich.cells import cell_len, set_cell_size

from leveraged.analysis.curve import Curve
from leveraged.analysis.plan import Plan
from leveraged.analysis.run import Run
from leveraged.core.ledger import Ledger
from leveraged.core.words import count
from leveraged.views import findings
from leveraged.views.text import printable
from leveraged.views.trees import tree_lines

WIDTH = 80
_ROWS = 25


@functools.singledispatch
def render(result: Ledger) -> str:
    """The result's tables, and what they mean."""
    raise NotImplementedError


@render.register
def _(curve: Curve) -> str:
    names = ("received", "remaining", "deduced", "leverage")
    if curve._scored_apart:
        names = ("received", "loss", "earned", "leverage")
    columns = {name: name for name in names} | (
        {} if curve.excess is None else {"excess": "excess"}
    )
    return _page(
        paragraph(findings.curve_method(curve) + " Figures are bits, or bits per bit."),
        ledger_table(curve, columns),
        _thinning(curve),
        paragraph(findings.curve_finding(curve)),
    )


@render.register
def _(run: Run) -> str:
    names = {"question": ["", *run.order], "answer": ["", *run.answers]}
    state = {"surprisal": "surprisal", "table": "remaining", "belief": "belief", "store": "store"}
    gains = {"step leverage": "step_leverage", "leverage": "leverage"}
    return _page(
        "Each answer, and the entropies after it, in bits:",
        ledger_table(run, state, names),
        "Its leverage, alone and with the answers before it, and the sources of its gain:",
        ledger_table(run, gains | {"windfall": "windfall", "tower": "tower"}),
        _thinning(run),
        paragraph(findings.run_finding(run)),
    )


@render.register
def _(plan: Plan) -> str:
    left, ratio = findings.headline(plan)
    columns = {name: name for name in ("received", left, ratio)}
    if plan.costs:
        columns["cost"] = "spent"
    names = {} if plan.order is None else {"question": ["", *plan.order]}
    rows = _shown(len(plan.received))
    strategies = [["", "asked", *map(str, rows)]] + [
        [*name.split(), *(findings.entry(ledger, left, row) for row in rows)]
        for name, ledger in ({"this plan": plan} | plan.alternatives).items()
    ]
    sampled = not all(ledger.exact for ledger in plan.alternatives.values())
    return _page(
        paragraph(findings.plan_method(plan)),
        ledger_table(plan, columns, names),
        f"Bits {'of loss' if left == 'loss' else left}, by strategy"
        + " (± marks what is sampled)" * sampled
        + ":",
        grid(strategies, text=()),
        _thinning(plan),
        grid([tree_lines(plan.tree)], text=[0]) if plan.tree else "",
        _ties(plan),
        paragraph(findings.plan_finding(plan)),
    )


def _ties(plan: Plan) -> str:
    if plan.ties is None:
        return ""
    sets = (paragraph(f"{at}: {', '.join(names)}") for at, names in enumerate(plan.ties, 1))
    return "\n".join([f"The optimum is reached by {count(len(plan.ties), 'set')}:", *sets])


def paragraph(text: str) -> str:
    """Wrapped to the page, and safe to print whatever names it quotes."""
    return textwrap.fill(printable(text), WIDTH, break_on_hyphens=False)


def ledger_table(
    result: Ledger, figures: dict[str, str], names: dict[str, list[str]] | None = None
) -> str:
    """`figures` maps headings to columns of the ledger; `names` holds columns of text."""
    rows = _shown(len(result.received))
    names = names or {}
    columns = [["asked", *map(str, rows)]]
    columns += [[heading, *(cells[row] for row in rows)] for heading, cells in names.items()]
    for heading, column in figures.items():
        columns.append([heading, *(findings.entry(result, column, row) for row in rows)])
    return grid(columns, text=range(1, 1 + len(names)))


def grid(columns: list[list[str]], text: Sequence[int]) -> str:
    """Columns side by side. Those of `text` align left, and are cut short to fit the page."""
    columns = [[printable(cell) for cell in column] for column in columns]
    widths = [max(map(cell_len, column)) for column in columns]
    while any(widths[at] > 4 for at in text) and sum(widths) + 2 * (len(widths) - 1) > WIDTH:
        widths[max(text, key=widths.__getitem__)] -= 1

    def fit(cell: str, at: int) -> str:
        if cell_len(cell) > widths[at]:
            return set_cell_size(cell, widths[at] - 1) + "…"
        return set_cell_size(cell, widths[at]) if at in text else cell.rjust(widths[at])

    lines = ("  ".join(map(fit, row, range(len(row)))) for row in zip(*columns, strict=True))
    return "\n".join(line.rstrip() for line in lines)


def _shown(length: int) -> list[int]:
    """All rows of a short ledger; of a long one, the first few and then ever wider steps."""
    rows = [0]
    while rows[-1] < length - 1:
        growth = ((length - 1) / max(rows[-1], 1)) ** (1 / (_ROWS - len(rows)))
        rows.append(max(rows[-1] + 1, int(np.rint(rows[-1] * growth))))
    return rows if length > _ROWS else list(range(length))


def _thinning(result: Ledger) -> str:
    length = len(result.received)
    return f"{_ROWS} of {length:,} rows shown; --json and -o give all." if length > _ROWS else ""


def _page(*parts: str) -> str:
    return "\n\n".join(filter(None, parts))
