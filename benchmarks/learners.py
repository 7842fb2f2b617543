"""A language model's packed pass against one pass a question."""

import numpy as np

import leveraged as lv
from harness import best, main, once, speedup


def packed_pass():
    truth = lv.load("uniform:n=5")
    model = lv.learners.LanguageModel("distilbert/distilgpt2", truth.space)
    ours, fast = best(lambda: lv.run(model, truth=truth, order="random"), 2)
    model._packs = False
    theirs, plain = once(lambda: lv.run(model, truth=truth, order="random"))
    np.testing.assert_allclose(fast.loss, plain.loss, atol=1e-3)
    speedup("one run at n = 5, times one pass a question", ours, theirs)


if __name__ == "__main__":
    main(packed_pass)
