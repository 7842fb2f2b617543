"""The three entropies of a belief."""

from typing import NamedTuple

from leveraged.core.belief import answer_matrix, belief_entropy, column_entropies
from leveraged.core.ledger import difference
from leveraged.core.protocols import Learner


class Entropies(NamedTuple):
    remaining: float
    """H(M), the table entropy: the entropies of the single answers, added."""
    belief: float
    """H(p): the joint entropy of all answers."""
    store: float
    """C = H(M) - H(p): the bits held in correlations, which deduction can draw on."""


def entropies(learner: Learner) -> Entropies:
    """H(M), H(p) and C in bits. The last two are NaN if the learner has no `entropy()`."""
    table = float(column_entropies(answer_matrix(learner)).sum())
    belief = belief_entropy(learner)
    return Entropies(table, belief, float(difference(table, belief)))
