"""Section 1: the four maps from one bit to one bit."""

import numpy as np
import pandas as pd

import leveraged as lv
from gallery import panels, shows
from maps import answer_matrix, named_maps


def beliefs():
    uniform, never_constant = lv.priors.Dense([1, 1, 1, 1]), lv.priors.Dense([0, 1, 1, 0])
    return {
        "uniform": uniform,
        "uniform after 0→1": uniform.observe("0", "1"),
        "uniform after 0→1 and 1→1": uniform.observe("0", "1").observe("1", "1"),
        "never constant": never_constant,
        "never constant after 0→1": never_constant.observe("0", "1"),
    }


@shows("Section 1, Tables 1 and 2")
def four_maps():
    """The weight of each map under two priors, and as the answers come in."""
    weights = {name: belief.probabilities for name, belief in beliefs().items()}
    return named_maps(lv.Space.boolean(1)).assign(**weights)


@shows("Sections 1.1 and 1.2")
def four_maps_matrices():
    """The answer matrix of each of those beliefs, with a column for each question."""
    matrices = {name: answer_matrix(belief) for name, belief in beliefs().items()}
    return pd.concat(matrices, names=["belief"])


@shows("Section 1.2, Figure 2")
def one_parameter_world():
    """What one answer leaves, and the leverage, when the two constant maps share the weight p."""
    weights = np.linspace(0, 1, 201)
    curves = [lv.curve(lv.priors.Dense([p, 1 - p, 1 - p, p])) for p in weights]
    figure, (left, right) = panels(2)
    left.plot(weights, [curve.remaining[1] for curve in curves])
    left.set(title="Left after one question", xlabel="p", ylabel="bits")
    for asked, label in (1, "after one question"), (2, "after both"):
        right.plot(weights, [curve.leverage[asked] for curve in curves], label=label)
    right.set(title="Leverage", xlabel="p", ylabel="bits cleared per bit received")
    right.legend()
    return figure
