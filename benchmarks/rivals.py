"""Other ways to predict the unasked answers, and scores.

The first give the log loss, in bits a held-out row. Their settings are picked in hindsight, on the
held-out rows, which flatters them.
"""

import warnings

import numpy as np
import pandas as pd
from scipy.special import softmax

FLOORS = 1e-4, 1e-3, 0.003, 0.01, 0.03  # The least chance of an answer.


class Coded:
    """Two tables as positions of answers, -1 where missing, and as indicators."""

    def __init__(self, train, test, questions):
        both = pd.concat([train, test])[list(questions)].replace(["?", ""], None)
        codes = np.stack([pd.factorize(both[name], sort=True)[0] for name in both], axis=1)
        self.sizes = codes.max(axis=0) + 1
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.owner = np.arange(len(self.sizes)).repeat(self.sizes)
        given = codes[:, self.owner] == np.arange(len(self.owner)) - self.starts[self.owner]
        self.train, self.test = np.split(codes, [len(train)])
        self.train_given, self.test_given = np.split(given, [len(train)])
        self.marginal = self.normalized(self.train_given.sum(axis=0, keepdims=True) + 0.5)

    def normalized(self, masses):
        return masses / np.add.reduceat(masses, self.starts, axis=1)[:, self.owner]

    def indicators(self):
        """Of both tables, with the marginal in place of a missing answer."""
        pairs = (self.train, self.train_given), (self.test, self.test_given)
        return [np.where(rows[:, self.owner] < 0, self.marginal, given) for rows, given in pairs]

    def loss(self, chances, asked):
        counted = self.test_given & ~np.isin(self.owner, asked)
        bits = (-np.log2(self.normalized(chances.clip(floor))) for floor in FLOORS)
        return min(each.sum(where=counted) for each in bits) / len(counted)

    def mixture_loss(self, weights, laws, asked):
        """`laws` is (classes, answers to all questions)."""
        heard = self.test_given & np.isin(self.owner, asked)
        logs = (np.log(weights) + heard @ np.log(laws.clip(floor)).T for floor in FLOORS)
        return min(self.loss(softmax(each, axis=1) @ laws, asked) for each in logs)


def ridge(coded, asked):
    from sklearn.linear_model import RidgeCV

    train, test = coded.indicators()
    heard = np.isin(coded.owner, asked)
    model = RidgeCV(np.geomspace(0.1, 1000, 9)).fit(train[:, heard], train)
    return coded.loss(model.predict(test[:, heard]), asked)


def ridge_at_random(coded, count, draws=10):
    rng = np.random.default_rng(0)
    return np.mean([ridge(coded, rng.permutation(len(coded.sizes))[:count]) for _ in range(draws)])


def stepmix_classes(coded, classes):
    """The weights and the laws."""
    from stepmix import StepMix

    model = StepMix(
        classes, measurement="categorical_nan", random_state=0, max_iter=100, progress_bar=0
    )
    with warnings.catch_warnings(action="ignore"):
        fitted = model.fit(np.where(coded.train < 0, np.nan, coded.train)).get_parameters()
    laws = fitted["measurement"]["pis"].reshape(classes, len(coded.sizes), -1)
    laws = np.pad(laws, ((0, 0), (0, 0), (0, coded.sizes.max())))
    answers = np.arange(len(coded.owner)) - coded.starts[coded.owner]
    return fitted["weights"], laws[:, coded.owner, answers]


def mirt_trait(coded):
    """The same for a 2PL or a graded response model, on a grid of its one trait."""
    import mirt

    binary = coded.sizes.max() == 2
    with warnings.catch_warnings(action="ignore"):
        fitted = mirt.fit_mirt(
            coded.train, "2PL" if binary else "GRM", compute_standard_errors=False
        )
    grid = np.linspace(-5, 5, 201)
    laws = fitted.model.probability(grid[:, None])
    if binary:
        laws = np.stack([1 - laws, laws], axis=2)
    answers = np.arange(len(coded.owner)) - coded.starts[coded.owner]
    return softmax(-(grid**2) / 2), laws[:, coded.owner, answers]


class AdaptiveTest:
    """A 2PL model from mirt. It asks the item of most Fisher information at the mean ability.

    The score is the known answers plus the expected ones, which is the p-IRT of tinyBenchmarks.
    """

    def __init__(self, train):
        import mirt

        with warnings.catch_warnings(action="ignore"):
            model = mirt.fit_mirt(np.asarray(train), "2PL", compute_standard_errors=False).model
        self.grid = np.linspace(-5, 5, 201)
        self.chances = model.probability(self.grid[:, None]).clip(1e-4, 1 - 1e-4)
        slopes = np.ravel(model.parameters["discrimination"])
        self.information = slopes**2 * self.chances * (1 - self.chances)

    def score(self, answers, k):
        belief = softmax(-(self.grid**2) / 2)
        is_open = np.ones(len(answers), bool)
        for _ in range(k):
            nearest = abs(self.grid - belief @ self.grid).argmin()
            item = np.where(is_open, self.information[nearest], -1).argmax()
            is_open[item] = False
            belief = belief * abs(1 - answers[item] - self.chances[:, item])
            belief /= belief.sum()
        return np.where(is_open, belief @ self.chances, answers).mean()


def augmented_mean(past, new, asked):
    """AIPW: a ridge prediction of each item from how past models did on it, plus its mean miss."""
    from sklearn.linear_model import RidgeCV

    predicted = RidgeCV(np.geomspace(0.1, 1000, 9)).fit(past.T[asked], new.T[asked]).predict(past.T)
    return predicted.mean(axis=0) + (new.T[asked] - predicted[asked]).mean(axis=0)


def kernel_ridge(past, new, k):
    """Items by relevance over redundancy, both as correlations, and a quadratic kernel ridge."""
    from sklearn.kernel_ridge import KernelRidge
    from sklearn.model_selection import GridSearchCV

    totals = past.mean(axis=1)
    varying = np.flatnonzero(past.std(axis=0))
    together = abs(np.corrcoef(past[:, varying].T, totals))
    chosen = []
    for _ in range(k):
        redundancy = together[:-1, chosen].mean(axis=1) if chosen else 1.0
        merits = together[-1, :-1] / np.maximum(redundancy, 1e-3)
        merits[chosen] = -1
        chosen.append(merits.argmax())
    asked = varying[chosen]
    model = GridSearchCV(
        KernelRidge(kernel="poly", degree=2),
        {"alpha": np.geomspace(0.01, 10, 7)},
        scoring="neg_mean_absolute_error",
    )
    return totals.mean() + model.fit(past[:, asked], totals - totals.mean()).predict(new[:, asked])
