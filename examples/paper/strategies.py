"""Appendix F: a prior for which reacting to the answers beats every fixed plan."""

import itertools

import numpy as np
import pandas as pd

import leveraged as lv
from gallery import panels, shows
from maps import named_maps

PRIOR = lv.priors.Dense(np.bincount([0, 1, 2, 5], minlength=16))


@shows("Appendix F")
def adaptive_trees():
    """Two adaptive questions tell four maps apart, and the best fixed pair does not. On the
    right, 01 is left out where its answer is already known."""
    pair = lv.plan(PRIOR, 2, optimal=True).order
    others = [question for question in PRIOR.space.questions if question not in pair]
    plans = {
        "Adaptive": lv.plan(PRIOR, 2, adaptive=True, optimal=True),
        # Only an adaptive plan has a tree, so this one is held to the fixed pair.
        f"Only {' and '.join(pair)}": lv.plan(PRIOR, 2, adaptive=True, exclude=others),
    }
    figure, axes = panels(2, height=2.8)
    for (title, plan), ax in zip(plans.items(), axes, strict=True):
        lv.plot(plan, "tree", ax=ax).set_title(f"{title}: {plan.remaining[-1]:g} bits left")
    table = named_maps(PRIOR.space).assign(probability=PRIOR.probabilities)
    return figure, table.query("probability > 0")


@shows("Appendix F")
def fixed_pairs():
    """The table entropy that each fixed pair of questions leaves under that prior."""
    questions, left = PRIOR.space.questions, {}
    for pair in itertools.combinations(questions, 2):
        others = [question for question in questions if question not in pair]
        left[" ".join(pair)] = lv.plan(PRIOR, 2, optimal=True, exclude=others).remaining[-1]
    return pd.Series(left, name="remaining").rename_axis("pair").to_frame()
