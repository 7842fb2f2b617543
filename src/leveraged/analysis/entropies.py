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
    """Compute the three entropies of a belief, in bits.

    Args:
        learner: What `load` returns, or a class of your own.

    Returns:
        A named tuple. `remaining` adds up the entropies of the single answers. `belief` is the
        joint entropy of all answers. `store` is their difference, which correlations hold. The last
        two are NaN if the learner has no `entropy()`.

    Raises:
        InputError: If it is no learner.

    Examples:
        >>> import leveraged as lv
        >>> lv.entropies(lv.load("clique:n=2,r=4"))
        Entropies(remaining=4.0, belief=1.0, store=3.0)
    """
    table = float(column_entropies(answer_matrix(learner)).sum())
    belief = belief_entropy(learner)
    return Entropies(table, belief, float(difference(table, belief)))
