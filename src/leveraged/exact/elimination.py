"""An order in which to sum out the variables of a graph, so that the tables stay small."""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from leveraged.base.errors import InputError
from leveraged.base.words import amount

MOST_ENTRIES = 2**24
"""Of all tables together."""
_WIDEST = 300  # An order is given up here, so that even a refusal is quick.
_WIDEST_BY_FILL = 26

Cliques = list[tuple[int, list[int]]]
"""Each variable as it is summed out, with those that it is then tied to."""


def cheapest_elimination(scopes: Iterable[Sequence[int]], sizes: Sequence[int]) -> Cliques:
    """The best of a few orders; see Koller and Friedman (2009), section 9.4.3."""
    links = [0] * len(sizes)
    for scope in scopes:
        together = sum(1 << variable for variable in scope)
        for variable in scope:
            links[variable] |= together ^ 1 << variable
    tried = [_in_order(links, range(len(links))), _in_order(links, _banded(links)), _by_fill(links)]
    found = [cliques for cliques in tried if cliques is not None]
    if not found:
        raise too_wide(f"over {_WIDEST}")

    def entries(cliques: Cliques) -> int:
        return sum(sizes[own] * math.prod(sizes[at] for at in tied) for own, tied in cliques)

    best = min(found, key=entries)
    if entries(best) > MOST_ENTRIES:
        width = max(len(tied) for _, tied in best)
        raise too_wide(
            f"{width}, so that its tables hold {amount(min(entries(best), 1e300))} numbers"
        )
    return best


def too_wide(width: str) -> InputError:
    return InputError(
        f"This graph is too wide for exact inference: the best order found has width {width}. The "
        f"limit is {amount(MOST_ENTRIES)} numbers. Use a narrower graph, or simulate cases with "
        "another tool, such as pgmpy, and give those as a table."
    )


def _members(bits: int) -> Iterator[int]:
    while bits:
        lowest = bits & -bits
        yield lowest.bit_length() - 1
        bits ^= lowest


def _eliminate(links: list[int], variable: int) -> list[int]:
    """Tie its neighbours to each other, and return them."""
    tied = list(_members(links[variable]))
    for other in tied:
        links[other] = (links[other] | links[variable]) & ~(1 << other | 1 << variable)
    return tied


def _in_order(links: list[int], order: Iterable[int]) -> Cliques | None:
    links = links.copy()
    cliques = []
    for variable in order:
        if links[variable].bit_count() > _WIDEST:
            return None
        cliques.append((variable, _eliminate(links, variable)))
    return cliques


def _banded(links: list[int]) -> list[int]:
    """The order of Cuthill and McKee (1969), which sweeps across a grid however it is numbered."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    if max(map(int.bit_count, links)) > _WIDEST:
        return sorted(range(len(links)), key=lambda variable: links[variable].bit_count())
    columns = np.array([other for own in links for other in _members(own)], np.int32)
    starts = np.cumsum([0, *map(int.bit_count, links)], dtype=np.int32)
    graph = csr_array((np.ones(len(columns)), columns, starts), shape=(len(links),) * 2)
    return list(map(int, reverse_cuthill_mckee(graph, symmetric_mode=True)))


def _by_fill(links: list[int]) -> Cliques | None:
    """Each time, the variable that adds the fewest links."""
    links = links.copy()

    def cost(variable: int) -> tuple[float, int, int]:
        own, count = links[variable], links[variable].bit_count()
        if count > _WIDEST_BY_FILL:
            return math.inf, count, variable
        return (
            sum((own & ~links[other]).bit_count() - 1 for other in _members(own)),
            count,
            variable,
        )

    costs = {variable: cost(variable) for variable in range(len(links))}
    waiting = sorted(costs.values())
    cliques = []
    while costs:
        least = heapq.heappop(waiting)
        if costs.get(variable := least[-1]) != least:
            continue
        if least[0] == math.inf:
            return None
        del costs[variable]
        tied = _eliminate(links, variable)
        cliques.append((variable, tied))
        near = {*tied, *(far for own in tied if least[0] for far in _members(links[own]))}
        for other in near:
            costs[other] = cost(other)
            heapq.heappush(waiting, costs[other])
    return cliques
