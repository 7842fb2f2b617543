"""Results as tables that fit 80 columns."""

import functools

import numpy as np

from leveraged.analysis.expected import Curve
from leveraged.analysis.plan import Plan
from leveraged.analysis.run import Run
from leveraged.core.ledger import Ledger
from leveraged.core.result import Result
from leveraged.core.words import count
from leveraged.views import findings, theory
from leveraged.views.circuits import circuit_text
from leveraged.views.layout import grid, page, paragraph
from leveraged.views.trees import tree_lines

_ROWS = 25


@functools.singledispatch
def render(result: Result) -> str:
    """The result's tables, and what they mean."""
    raise NotImplementedError


for text in theory.limit_text, theory.design_text, theory.correlators_text, circuit_text:
    render.register(text)


@render.register
def _(curve: Curve) -> str:
    names = ("received", "remaining", "deduced", "leverage")
    if curve._scored_apart:
        names = ("received", "loss", "earned", "leverage")
    columns = {name: name for name in names} | (
        {} if curve.excess is None else {"excess": "excess"}
    )
    return page(
        paragraph(findings.curve_method(curve) + " Figures are bits, or bits per bit."),
        ledger_table(curve, columns),
        _thinning(curve),
        paragraph(findings.curve_finding(curve) + findings.yardstick(curve)),
    )


@render.register
def _(run: Run) -> str:
    names = {"question": ["", *run.order], "answer": ["", *run.answers]}
    state = {"surprisal": "surprisal", "table": "remaining", "belief": "belief", "store": "store"}
    gains = {"step leverage": "step_leverage", "leverage": "leverage"}
    return page(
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
    return page(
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
