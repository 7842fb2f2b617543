"""Appendix B: the guiding prior asks greedily, and the truth is AND."""

import pandas as pd

import leveraged as lv
from gallery import panels, shows
from maps import answer_matrix, named_maps, posteriors


def played():
    """The run, and the belief before it and after each answer."""
    guide = lv.load("guide")
    run = lv.run(guide, truth=8)
    return run, posteriors(guide, run)


@shows("Appendix B")
def run_forecasts():
    """Before each round: the chance of each answer, and each question's expected surprisal and
    expected drop of the table entropy."""
    _, beliefs = played()
    rounds = {}
    for number, belief in enumerate(beliefs[:-1], 1):
        chances = answer_matrix(belief).rename("chance of {}".format)
        rounds[number] = pd.concat([chances, lv.forecast(belief).to_frame().T])
    return pd.concat(rounds, names=["round", "row"])


@shows("Appendix B")
def run_branches():
    """What each answer would clear. A bar is as wide as its answer is likely, so the dashed
    forecast is the mean height."""
    run, beliefs = played()
    figure, axes = panels(rows=3, width=8, height=2.3)
    rows = []
    for asked, ax in enumerate(axes):
        belief = beliefs[asked]
        questions, forecast = belief.space.questions, lv.forecast(belief)
        for column, question in enumerate(questions):
            if question in run.order[:asked]:
                continue
            left, chances = column - 0.4, belief.matrix()[:, column]
            after = [lv.entropies(belief.observe(question, answer)).remaining for answer in "01"]
            drops = run.remaining[asked] - after
            starts = [left, left + 0.8 * chances[0]]
            bars = ax.bar(starts, drops, 0.8 * chances, align="edge", color=["C0", "C1"])
            ax.hlines(forecast.drop[column], left, left + 0.8, "black", "dashed")
            ax.text(column, max(drops) + 0.05, f"{forecast.drop[column]:.3f}", ha="center")
            rows.append((asked + 1, question, chances[0], *drops))
        ax.set_xticks(range(4), questions)
        ax.set(title=f"Round {asked + 1}", ylabel="bits cleared", xlim=(-0.5, 3.5), ylim=(0, 1.6))
    axes[-1].set_xlabel("question")
    axes[-1].legend(bars, ["answer 0", "answer 1"], loc="upper right")
    columns = ["round", "question", "chance of 0", "drop if 0", "drop if 1"]
    return figure, pd.DataFrame(rows, columns=columns).set_index(["round", "question"])


@shows("Appendix B")
def run_posteriors():
    """The weight of every map after each answer."""
    run, beliefs = played()
    stages = ["at first", *map("after {}→{}".format, run.order, run.answers)]
    weights = {stage: belief.probabilities for stage, belief in zip(stages, beliefs, strict=True)}
    return named_maps(beliefs[0].space).assign(**weights)


@shows("Appendix B")
def run_ledger():
    """The ledger of the run. A stack above the dashed line has paid more than it has cleared."""
    run, _ = played()
    figure, ax = panels()
    lv.plot(run, "bits", ax=ax)
    return figure, run.to_frame().drop(columns=["loss", "earned"])
