"""Every family at a small size, with the weight that its definition gives each map."""

import functools
import math
import operator
from itertools import pairwise

import leveraged as lv
import oracle


def xor(answers):
    return functools.reduce(operator.xor, answers, 0)


def rising(start, count):
    return math.prod(start + step for step in range(count))


def in_blocks(*laws):
    """Each law is (r, weight of a pattern); the laws are normalized and laid end to end."""

    def weight(answers, size):
        total, rest = 1, answers
        for r, law in laws:
            total *= law(rest[:r]) / sum(map(law, oracle.all_maps(r, size)))
            rest = rest[r:]
        return total

    return weight


def times(a, b):
    """In GF(4), where x² = x + 1."""
    product = (b & 1) * a ^ (b >> 1) * (a << 1)
    return product ^ 7 if product & 4 else product


def polynomial_degree(answers):
    subsets = range(len(answers))
    terms = (s for s in subsets if xor(answers[q] for q in subsets if q & ~s == 0))
    return max((s.bit_count() for s in terms), default=0)


def by_degree(cdf):
    rates = [0, 1 / 8, 4 / 8, 7 / 8, 1]
    return lambda y, _: sum(
        (cdf(rates[d + 1]) - cdf(rates[d])) / 2 ** (8 * rates[d + 1])
        for d in range(polynomial_degree(y), 4)
    )


LINES = {tuple(a ^ times(b, x) for x in range(4)) for a in range(4) for b in range(4)}
SPAN = {(0, 0, 0, 0, 0), (1, 0, 1, 1, 0), (0, 1, 1, 0, 0), (1, 1, 0, 1, 0)}
CYCLE = [[0.5, 0.5, 0], [0, 0.75, 0.25], [1, 0, 0]]
MIXED = [
    {"law": "listed", "share": 0.4, "weights": [1, 2, 3, 4, 5, 0, 7, 8], "lapse": 0.1},
    {"law": "clique", "share": 0.3, "r": 2},
    {"law": "fresh", "share": 0.2, "nu": [3, 1]},
]
DEFINITIONS = {
    "uniform:n=2,m=2": lambda y, _: 1,
    "spike:n=3,p=0.3": lambda y, _: 0.7 / 255 if any(y) else 0.3,
    "spike:n=2,m=2,rest=0.2": lambda y, _: 0.2 / 255 if any(y) else 0.8,
    "spike:n=2,p=0": lambda y, _: any(y),
    "coins:n=3,a=2,b=0.5": lambda y, _: rising(2, sum(y)) * rising(0.5, 8 - sum(y)),
    "coins:n=2,m=2,alpha=1/1/2/3": lambda y, _: math.prod(
        rising(alpha, y.count(a)) for a, alpha in enumerate([1, 1, 2, 3])
    ),
    "exchangeable:n=2,laws=1/0/0/0+1/2/3/4,weights=1/3": lambda y, _: (
        (not any(y)) + 3 * math.prod((a + 1) / 10 for a in y)
    ),
    "clique:n=3,r=3,nu=4/1": in_blocks(*[(3, lambda y: (len(set(y)) == 1) * [4, 1][y[0]])] * 2),
    "clique:n=2,m=2,r=4,lapse=0.2": lambda y, _: 0.8 * (len(set(y)) == 1) / 4 + 0.2 / 256,
    "parity:n=3,r=4": in_blocks(*[(4, lambda y: xor(y) == 0)] * 2),
    "parity:n=2,m=2,r=3,coset=2": in_blocks((3, lambda y: xor(y) == 2)),
    "parity:n=3,r=4,coset=1,theta=0.2": in_blocks(*[(4, lambda y: xor(y) * 0.25 ** sum(y))] * 2),
    "mds:n=2,m=2,r=4,k=2": lambda y, _: y in LINES,
    "mds:n=2,m=2,r=4,k=2,lapse=0.3": lambda y, _: 0.7 * (y in LINES) / 16 + 0.3 / 256,
    "mixed blocks": in_blocks(
        (3, lambda y: 0.9 * [1, 2, 3, 4, 5, 0, 7, 8][y[0] + 2 * y[1] + 4 * y[2]] / 30 + 0.1 / 8),
        (2, lambda y: y[0] == y[1]),
        (1, lambda y: [3, 1][y[0]]),
    ),
    "markov:n=3,flip=0.2": lambda y, _: math.prod(1 if a != b else 4 for a, b in pairwise(y)),
    "markov:n=2,flip=1": lambda y, _: all(a != b for a, b in pairwise(y)),
    "markov:n=2,m=2,flip=0": lambda y, _: len(set(y)) == 1,
    "markov:n=2,transition=1/1/0+0/3/1+1/0/0": lambda y, _: (
        [2, 4, 1][y[0]] * math.prod(CYCLE[a][b] for a, b in pairwise(y))
    ),
    "linear:checks=1/1/1/0/0+0/0/1/1/0+1/1/0/1/0": lambda y, _: xor(y[:3]) == 0 and y[2] == y[3],
    "mixed priors": lambda y, _: (
        2 * (xor(y) == 0) / 8 + (0.5 / 15 if any(y) else 0.5) + (y[0] == 1) / 8
    ),
    "code:n=3,d=1": lambda y, _: polynomial_degree(y) <= 1,
    "linear:generator=1/0/1/1/0+0/1/1/0/0+1/1/0/1/0": lambda y, _: y in SPAN,
    "degree:n=3,law=min,r=2": by_degree(lambda x: 1 - (1 - x) ** 2),
    "degree:n=3,law=max,r=3": by_degree(lambda x: x**3),
    "degree:n=3,law=beta,shape=2/2": by_degree(lambda x: 3 * x**2 - 2 * x**3),
    "degree:n=3,law=0/1/1": by_degree(lambda x: min(1, 2 * x)),
}


def family(spec):
    if spec == "mixed priors":
        parts = [
            "parity:n=2,r=4",
            {"family": "spike", "n": 2, "p": 0.5},
            lv.priors.Dense([0, 1] * 8),
        ]
        return lv.priors.Mixed(parts, [2, 1, 1])
    return lv.priors.Blocks(3, block=MIXED) if spec == "mixed blocks" else lv.load(spec)
