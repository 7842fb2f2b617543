"""A circuit as formulas."""

from leveraged.base.words import count
from leveraged.circuits.circuit import Circuit
from leveraged.views.layout import Lines, Part


def circuit_summary(circuit: Circuit) -> list[Part]:
    names = [f"b{bit}" for bit in range(circuit.n)] + [f"g{at + 1}" for at in range(circuit.size)]

    def spell(literal: int) -> str:
        if literal <= 1:
            return str(literal)
        name = names[literal // 2 - 1]
        return f"~{name}" if literal & 1 else name

    lines = [f"g{at} = {spell(b)} & {spell(a)}" for at, (a, b) in enumerate(circuit.gates, 1)]
    lines += [f"{t} = {spell(out)}" for t, out in zip(circuit.tables, circuit.outputs, strict=True)]
    verdict = f"proven smallest by {circuit.method}"
    if not circuit.proven:
        verdict = f"not proven smallest: the least is from {circuit.lower_bound} to {circuit.size}"
    return [
        f"{count(circuit.size, 'AND gate')}, {verdict}.",
        Lines(lines),
        (
            f"b0 is the question's lowest bit, and ~ negates. Support {circuit.support}, image "
            f"{circuit.image}, footprint {circuit.footprint}, bias {circuit.bias}."
        ),
    ]
