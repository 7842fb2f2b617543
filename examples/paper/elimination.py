"""Appendix C: which maps survive which answers."""

import itertools
import math

import numpy as np
import pandas as pd

import leveraged as lv
from gallery import shows


def survivors(questions, answers):
    """A row for each way to answer some questions, with 1 for the maps that are left."""
    uniform = lv.priors.Dense(np.ones(answers**questions), answers=answers)
    rows = {}
    for rule in itertools.product([*uniform.space.answers[0], "*"], repeat=questions):
        belief = uniform
        for question, answer in enumerate(reversed(rule)):
            belief = belief if answer == "*" else belief.observe(question, answer)
        rows["".join(rule)] = (belief.probabilities > 0).astype(int)
    return pd.DataFrame(rows).T.add_prefix("map ").rename_axis("rule")


@shows("Appendix C.1")
def elimination_rules():
    """The survivors of two binary questions, with question 0 on the right and * for one not
    asked. A rule that asks k of them enters the mean entropy of k answers with its weight."""
    table = survivors(2, 2)
    asked = [2 - rule.count("*") for rule in table.index]
    return table.assign(asked=asked, weight=[1 / math.comb(2, k) for k in asked])


@shows("Appendix C.2")
def elimination_two_bits():
    """The survivors of one question with four answers."""
    return survivors(1, 4)
