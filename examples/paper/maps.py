"""Tables of maps and answer matrices, which several parts need."""

import numpy as np
import pandas as pd

NAMES = {
    2: ["FALSE", "NOT", "identity", "TRUE"],
    4: [
        *("FALSE", "NOR", "b0 and not b1", "not b1", "b1 and not b0", "not b0", "XOR", "NAND"),
        *("AND", "XNOR", "b0", "b1 implies b0", "b1", "b0 implies b1", "OR", "TRUE"),
    ],
}


def truth_tables(questions):
    """A row for each Boolean map: map j answers question q with bit q of j."""
    return np.arange(2**questions)[:, None] >> np.arange(questions) & 1


def named_maps(space):
    """The maps of one or two input bits, with their names and answers."""
    table = pd.DataFrame(truth_tables(len(space)), columns=space.questions).add_prefix("at ")
    table.insert(0, "name", NAMES[len(space)])
    return table.rename_axis("map")


def answer_matrix(learner):
    answers = pd.Index(learner.space.answers[0], name="answer")
    return pd.DataFrame(learner.matrix(), answers, learner.space.questions)


def posteriors(learner, run):
    """The learner before the run, and after each of its answers."""
    learners = [learner]
    for question, answer in zip(run.order, run.answers, strict=True):
        learners.append(learners[-1].observe(question, answer))
    return learners
