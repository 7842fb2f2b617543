"""Ledgers under every option, by walking each history of answers. Shares no code with the package.

A belief is a list of (weight, laws) classes, where laws[q][a] is the chance of answer a to q. A
history is a tuple of (question, answer) pairs.
"""

import itertools
import math
from typing import NamedTuple


def classes(belief, sizes, noise):
    """One class for each map of an `oracle.belief`, whose answers are wrong with chance `noise`."""

    def law(right, size):
        if size == 1:
            return [1.0]
        return [1 - noise if a == right else noise / (size - 1) for a in range(size)]

    return [(mass, list(map(law, answers, sizes))) for answers, mass in belief.items()]


def posterior(belief, history):
    weights = [w * math.prod(laws[q][a] for q, a in history) for w, laws in belief]
    total = sum(weights)
    return [weight / total for weight in weights]


def response(belief, history, q):
    """The law of a new response to q."""
    shares = posterior(belief, history)
    return [
        sum(share * laws[q][a] for share, (_, laws) in zip(shares, belief, strict=True))
        for a in range(len(belief[0][1][q]))
    ]


def cross_entropy(true, believed):
    pairs = [(t, b) for t, b in zip(true, believed, strict=True) if t]
    return sum(-t * math.log2(b) if b else math.inf for t, b in pairs)


class Setting(NamedTuple):
    learner: list
    truth: list
    given: tuple
    targets: list
    fresh: bool
    movement: bool

    def left(self, history):
        """The table entropy, and the log loss."""
        remaining = loss = 0.0
        for q in self.targets:
            if self.fresh or q not in dict(history):
                believed = response(self.learner, history, q)
                remaining += cross_entropy(believed, believed)
                loss += cross_entropy(response(self.truth, history, q), believed)
        return remaining, loss

    def answers(self, history, q):
        """Each possible answer's history, and its true chance."""
        law = response(self.truth, history, q)
        return [((*history, (q, a)), chance) for a, chance in enumerate(law) if chance]

    def metrics(self, choose, steps, history=None):
        """Expected received, remaining, loss, excess and spent, if `choose(history)` is asked."""
        history = self.given if history is None else history
        q = choose(history) if steps else None
        if q is None:
            return [0.0, *self.left(history), 0.0, 0.0]
        totals = [0.0, 0.0, 0.0, 0.0, 1.0]
        for after, chance in self.answers(history, q):
            price = surprisal = -math.log2(response(self.learner, history, q)[after[-1][1]])
            if self.movement:
                new, old = posterior(self.learner, after), posterior(self.learner, history)
                price = cross_entropy(new, old) - cross_entropy(new, new)
            totals[0] += chance * price
            totals[3] += chance * (surprisal + math.log2(chance))
            for at, bits in enumerate(self.metrics(choose, steps - 1, after)):
                totals[at] += chance * bits
        return totals

    def leaves(self, choose, steps, history=None):
        """Each history after so many questions, with its true chance."""
        history = self.given if history is None else history
        if not steps or (q := choose(history)) is None:
            return [(history, 1.0)]
        return [
            (leaf, chance * further)
            for after, chance in self.answers(history, q)
            for leaf, further in self.leaves(choose, steps - 1, after)
        ]

    def accuracy(self, choose, steps, kind, among_ties):
        """The share of the answers to predict that the likeliest, or the commonest, gets right."""
        right = count = 0.0
        for history, chance in self.leaves(choose, steps):
            for q in self.targets:
                if self.fresh or q not in dict(history):
                    law = response(self.learner, history if kind == "accuracy" else self.given, q)
                    true = response(self.truth, history, q)
                    tied = [true[a] for a in range(len(law)) if law[a] > max(law) - 1e-9]
                    right += chance * among_ties(tied)
                    count += chance
        return right / count if count else math.nan

    def in_order(self, order, history=None):
        start = len(self.given if history is None else history)
        return self.metrics(lambda heard: order[len(heard) - start], len(order), history)

    def at_random(self, pool, steps):
        """By count of questions: the metrics, averaged over all orders."""
        rows = []
        for count in range(steps + 1):
            each = [self.in_order(order) for order in itertools.permutations(pool, count)]
            rows.append([sum(column) / len(each) for column in zip(*each, strict=True)])
        return rows

    def best_tree(self, pool, steps, history):
        """The least table entropy that any tree of this depth leaves."""
        best = self.left(history)[0]
        for q in pool if steps else ():
            rest = [other for other in pool if other != q]
            outcomes = self.answers(history, q)
            best = min(best, sum(p * self.best_tree(rest, steps - 1, h) for h, p in outcomes))
        return best

    def joint_entropy(self):
        return self._replace(movement=False).in_order(range(len(self.learner[0][1])))[0]
