"""Answers that a question allows, though no row of its table gave them."""

import dataclasses

from leveraged.tables.cells import Column
from leveraged.tables.table import Table


def with_unseen_answers(table: Table) -> Table:
    """An item that nobody solved is hard, not impossible. So is a point that nobody chose."""
    codebook = table.codebook
    usual = codebook.usual_scale
    questions, columns = dict(table.questions), dict(table.columns)
    for name, column in table.questions.items():
        known, given = codebook.column(name), column.answers()
        if not given or known.limits or known.unordered:
            continue
        scale = codebook.whole_scale(name)
        if not scale and len(given) == 1 and given[0] in usual:  # One word alone has no order.
            scale = usual
            columns[name] = dataclasses.replace(known, order=(*scale,), values=(*scale.values(),))
        if unseen := [answer for answer in (*scale, *known.correct) if answer not in given]:
            questions[name] = Column([*column.values, *unseen], column.codes).in_natural_order()
    return table._replace(questions=questions, columns=columns)
