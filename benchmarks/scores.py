"""Scores from short forms: held-out errors beside rivals, coverage, and speed."""

import numpy as np
import pandas as pd

import leveraged as lv
from harness import main, once, report, split, table
from rivals import AdaptiveTest, augmented_mean, kernel_ridge

MOOD = {
    "positive": "active alert attentive determined enthusiastic excited inspired interested proud "
    "strong",
    "negative": "afraid ashamed distressed guilty hostile irritable jittery nervous scared upset",
}
BENCHMARKS = "ifeval", "arc", "gsm", "mmlu"
DRAWS = 20


def numeric(frame, prior):
    return frame[list(prior.space.questions)].apply(pd.to_numeric, errors="coerce")


def at_random(train, test, k, items):
    """The mean absolute errors of the plain mean of k random items, and of ridge regression."""
    from sklearn.linear_model import RidgeCV

    train = train.fillna(train.mean())
    rng = np.random.default_rng(0)
    errors = []
    for _ in range(DRAWS):
        asked = rng.choice(train.columns, k, replace=False)
        known = test[asked].fillna(train.mean())
        ridge = RidgeCV(np.geomspace(0.1, 1000, 9)).fit(train[asked], train[items].mean(axis=1))
        estimates = known.mean(axis=1), ridge.predict(known)
        errors.append([abs(each - test[items].mean(axis=1)).mean() for each in estimates])
    return np.mean(errors, axis=0)


def outcome(prediction, name, true):
    """The mean absolute error, and the share of the true scores inside their intervals."""
    score = prediction.scores[name]
    inside = (score["low"] - 1e-9 <= true) & (true <= score["high"] + 1e-9)
    return abs(score["estimate"] - true).mean(), inside.mean()


def both_splits(name):
    """Every fourth model held out; and the weaker half against the best 30%."""
    frame = pd.read_csv(table(name), na_values="?").select_dtypes("number")
    ranked = frame.iloc[frame.mean(axis=1).argsort(kind="stable")]
    return {
        "ordinary": (frame.drop(frame.index[3::4]), frame[3::4]),
        "stronger": (ranked[: len(frame) // 2], ranked[int(0.7 * len(frame)) :]),
    }


def our_errors(train, test, k):
    """Of a fixed plan and of an adaptive interview, each with its intervals' record."""
    prior, true = lv.load(train), test.mean(axis=1)
    order = lv.plan(prior, k, scores="all", truth=lv.load(test)).order
    start = lv.interview(prior, k, scores="all")
    answers = [start.finish(lambda _, row=row: row).answers for row in test.to_dict("records")]
    for mode, asked in ("fixed", test[list(order)]), ("adaptive", answers):
        prediction = lv.predict(prior, asked, scores="all")
        score = prediction.scores["all"]
        is_safe = prediction.outside | (score["low"] <= true) & (true <= score["high"])
        error, covered = outcome(prediction, "all", true)
        yield (
            f"{mode} {100 * error:.2f} ({covered:.0%} covered, "
            f"{prediction.outside.mean():.0%} marked, {is_safe.mean():.0%} either)"
        )


def rival_errors(train, test, k):
    rng = np.random.default_rng(0)
    past, new = train.to_numpy(), test.to_numpy()
    draws = [rng.permutation(new.shape[1])[:k] for _ in range(10 * DRAWS)]
    adaptive = AdaptiveTest(train)
    estimates = {
        "random mean": [new[:, asked].mean(axis=1) for asked in draws],
        "AIPW": [augmented_mean(past, new, asked) for asked in draws[:DRAWS]],
        "adaptive 2PL": [adaptive.score(row, k) for row in new],
        "mRMR and kernel ridge": kernel_ridge(past, new, k),
    }
    for rival, found in estimates.items():
        yield f"{rival} {100 * abs(found - new.mean(axis=1)).mean():.2f}"


def benchmarks():
    """Points off at 50 items."""
    for name in BENCHMARKS:
        for kind, (train, test) in both_splits(name).items():
            errors = [*our_errors(train, test, 50), *rival_errors(train, test, 50)]
            print(f"{name}, {kind}, {len(test)} models:", "; ".join(errors), flush=True)


def few_models():
    """The same from 15 past models, over three draws of them."""
    for name in BENCHMARKS:
        train, test = both_splits(name)["ordinary"]
        errors = []
        for seed in range(3):
            few = train.sample(15, random_state=seed)
            ours = lv.plan(lv.load(few), 50, scores="all", truth=lv.load(test)).scores["all"]
            adaptive = AdaptiveTest(few)
            theirs = [adaptive.score(row, 50) for row in test.to_numpy()]
            errors.append([ours["error"][-1], abs(theirs - test.mean(axis=1)).mean()])
        ours, theirs = 100 * np.mean(errors, axis=0)
        report(f"{name}, a fixed plan from 15 models", f"an adaptive 2PL: {theirs:.2f}", ours)


def mood():
    scores = {name: items.split() for name, items in MOOD.items()}
    train, test = split("msq")
    prior = lv.load(train)
    order = lv.plan(prior, 10, scores=scores, truth=lv.load(test)).order
    train, test = numeric(train, prior), numeric(test, prior).dropna()
    prediction = lv.predict(prior, test[list(order)], scores=scores)
    found = [outcome(prediction, name, test[items].mean(axis=1)) for name, items in scores.items()]
    ridge = np.mean([at_random(train, test, 10, items)[1] for items in scores.values()])
    detail = (
        f"random items by ridge regression: {ridge:.3f}; intervals cover {found[0][1]:.0%} and "
        f"{found[1][1]:.0%}; {prediction.outside.mean():.0%} marked outside"
    )
    report("msq, two scales, 10 items", detail, np.mean(found, axis=0)[0])


def random_items():
    """Stronger models, where 35 of the plan's 50 items are drawn at random."""
    for name in BENCHMARKS:
        train, test = both_splits(name)["stronger"]
        prior = lv.load(train)
        plan = lv.plan(prior, 50, scores="all", random=35, truth=lv.load(test))
        prediction = lv.predict(prior, test[list(plan.order)], plan=plan)
        error, coverage = outcome(prediction, "all", test.mean(axis=1))
        report(f"{name}, points off", f"intervals cover {coverage:.0%}", 100 * error)


def judge():
    """Over all four splits by index."""
    frame = pd.read_csv(table("alpaca"), na_values="?")
    errors, plain, covered = [], [], []
    for first in range(4):
        train, test = frame.drop(frame.index[first::4]), frame[first::4]
        plan = lv.plan(lv.load(train), 50, scores="all", truth=lv.load(test))
        errors.append([plan.scores["all"]["error"][-1], plan.rules["all"]["error"]])
        covered.append(plan.scores["all"]["coverage"][-1])
        plain.append(at_random(train, test, 50, train.columns)[0])
    ours, rule = 100 * np.mean(errors, axis=0)
    detail = (
        f"the mean of random items: {100 * np.mean(plain):.2f}; the scoring rule: {rule:.2f}; "
        f"intervals cover {np.mean(covered):.0%}"
    )
    report("alpaca, 50 items, points off", detail, ours)


def many_rows():
    scores = {name: items.split() for name, items in MOOD.items()}
    train, test = split("msq")
    prior = lv.load(train)
    rng = np.random.default_rng(0)
    asked = scores["positive"][:5] + scores["negative"][:5]
    rows = pd.DataFrame({name: rng.choice(test[name], 100_000) for name in asked})
    lv.predict(prior, rows[:10], scores=scores)
    seconds, _ = once(lambda: lv.predict(prior, rows, scores=scores))
    report("100,000 rows of msq, seconds after the fit", "67 answers and two scores each", seconds)


if __name__ == "__main__":
    main(benchmarks, random_items, few_models, mood, judge, many_rows)
