"""Adaptive interviews beside a 2PL adaptive test; scoring rules beside ridge; the page's steps."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import leveraged as lv
from harness import ROOT, main, once, report, table
from rivals import AdaptiveTest
from scores import BENCHMARKS, MOOD, outcome

STEPS = """
const times = [], started = performance.now();
let state = firstState(data);
const loading = performance.now() - started;
for (let step = 0; state.question !== null; step++) {
  const { answers } = state.questions[state.question], before = performance.now();
  state = state.with([...state.turns, [state.question, answers[step % answers.length]]]);
  times.push(performance.now() - before);
}
return JSON.stringify([loading, times]);
"""


def splits(name, firsts):
    frame = pd.read_csv(table(name), na_values="?").select_dtypes("number")
    return [(frame.drop(frame.index[first::4]), frame[first::4]) for first in firsts]


def interviewed(start, test, batch):
    return [start.finish(lambda _, row=row: row, batch).answers for row in test.to_dict("records")]


def adaptive():
    for name in BENCHMARKS:
        [(train, test)] = splits(name, [3])
        prior, true = lv.load(train), test.mean(axis=1)
        start = lv.interview(prior, 50, scores="all")
        rival = AdaptiveTest(train)
        seconds, theirs = once(lambda: [rival.score(row, 50) for row in test.to_numpy()])  # noqa: B023
        print(f"{name}, 2PL: {100 * abs(theirs - true).mean():.2f} points off")
        for batch in 1, 10:
            ours, answers = once(lambda: interviewed(start, test, batch))  # noqa: B023
            error, coverage = outcome(lv.predict(prior, answers, scores="all"), "all", true)
            detail = (
                f"intervals cover {coverage:.1%} of {len(test)}; {20 * ours / len(test):.1f} ms an "
                f"item, {ours / seconds:.0f} times the 2PL's"
            )
            report(f"{name}, 50 items in batches of {batch}, points off", detail, 100 * error)


def unbiased():
    """Each model is interviewed under several seeds, about 200 runs in all."""
    for name in BENCHMARKS:
        [(train, test)] = splits(name, [3])
        ranked = pd.concat([train, test])
        ranked = ranked.iloc[ranked.mean(axis=1).argsort(kind="stable")]
        rng = np.random.default_rng(0)
        solved, draws = train.mean().to_numpy(), rng.random((2, 20, train.shape[1]))
        ends = [
            draws[0] < 0.03 * solved / solved.mean(),
            draws[1] > 0.03 * (1 - solved) / (1 - solved).mean(),
        ]
        extreme = pd.DataFrame(np.vstack(ends).astype(int), columns=train.columns)
        usual, weak = (lv.load(rows).fit() for rows in (train, ranked[: len(ranked) // 2]))
        for kind, prior, rows, options in (
            ("ordinary", usual, test, {"k": 50}),
            ("stronger", weak, ranked[int(0.7 * len(ranked)) :], {"k": 50}),
            ("near 3% and 97%", usual, extreme, {"k": 50}),
            ("ordinary, until 4 points", usual, test, {"until_error": 0.04}),
        ):
            runs = rows.to_dict("records") * round(200 / len(rows))
            found = []
            for seed, row in enumerate(runs):
                start = lv.interview(prior, scores="all", unbiased=True, seed=seed, **options)
                end = start.finish(lambda _, row=row: row, 5)
                estimate, low, high = np.ravel([*end.prediction().scores["all"].values()])
                values = np.array([*row.values()])
                true, items = values.mean(), len(end.answers)
                plain = [rng.choice(values, items, replace=False).mean() for _ in range(20)]
                misses = abs(estimate - true), abs(plain - true).mean()
                found.append([*misses, low <= true <= high, items])
            error, at_random, coverage, items = np.mean(found, axis=0)
            detail = (
                f"{items:.0f} items; the mean of as many random ones: {100 * at_random:.2f}; "
                f"intervals cover {coverage:.0%} of {len(runs)}"
            )
            report(f"{name}, {kind}, points off", detail, 100 * error)


def pairs():
    """Every two held-out models, on the 50 items of a fixed plan."""
    for name in BENCHMARKS:
        [(train, test)] = splits(name, [3])
        prior, true = lv.load(train), test.mean(axis=1).to_numpy()
        asked = test[list(lv.plan(prior, 50, scores="all", truth=lv.load(test)).order)]
        found = []
        for at, label in enumerate(test.index[:-1]):
            score = lv.predict(prior, asked, scores="all", against=label).scores["all"]
            low, high, gap = score["difference_low"], score["difference_high"], true - true[at]
            apart = (score["low"] > score["high"][at]) | (score["high"] < score["low"][at])
            found += list(np.c_[(low <= gap) & (gap <= high), low * high > 0, apart][at + 1 :])
        coverage, decided, apart = np.mean(found, axis=0)
        detail = (
            f"by two intervals {apart:.0%}; the paired ones cover {coverage:.0%} of {len(found):,}"
        )
        report(f"{name}, percent of the pairs decided", detail, 100 * decided)


def rules():
    """Over all four splits, since one of 20 rows cannot tell 3% apart."""
    from sklearn.linear_model import RidgeCV

    mood = {name: items.split() for name, items in MOOD.items()}
    tasks = [(name, k, {"all": "*"}) for name in BENCHMARKS for k in (10, 50)]
    for name, k, scores in [*tasks, ("msq", 10, mood)]:
        errors = []
        for train, test in splits(name, range(4)):
            plan = lv.plan(lv.load(train), k, scores=scores, truth=lv.load(test))
            asked = list(plan.order)
            known, new = (rows[asked].fillna(train.mean()) for rows in (train, test))
            for score, items in plan.score_key.items():
                before, true = (rows[list(items)].mean(axis=1) for rows in (train, test))
                ridge = RidgeCV(np.geomspace(0.1, 1000, 9)).fit(known, before.fillna(before.mean()))
                ours = plan.rules[score]["error"], plan.scores[score]["error"][-1]
                errors.append([*ours, abs(ridge.predict(new) - true).mean()])
        rule, model, ridge = np.mean(errors, axis=0)
        detail = f"rule {rule:.4f}, ridge regression {ridge:.4f}, the model {model:.4f}"
        report(f"{name}, {k} items, the rule's error over ridge's", detail, rule / ridge)


def pages():
    sys.path.append(str(ROOT / "tests"))
    from browser import opened

    sources = {"survey": ROOT / "examples" / "survey.csv"}
    sources |= {name: table(name) for name in ("msq", "spi", "ifeval")}
    with opened() as page, tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "page.html"
        for name, source in sources.items():
            prior = lv.load(source).fit()
            for scores in "all", None:
                plan = lv.plan(prior, 20, adaptive=True, scores=scores, samples=5)
                lv.export(plan, path, to="page", source=prior)
                page.open(path)
                loading, steps = json.loads(page.driver.execute_script(STEPS))
                start = lv.interview(prior, plan=plan)
                seconds, _ = once(lambda: start.finish(lambda q: start.choices(q[0])[:1]))  # noqa: B023
                detail = (
                    f"{path.stat().st_size / 1e6:.2f} MB; {loading:.0f} ms to load; a step takes "
                    f"{np.median(steps):.0f} ms, and at most {max(steps):.0f}"
                )
                work = f"{name}, for {'a score' if scores else 'all answers'}, times Python's step"
                report(work, detail, sum(steps) / 1000 / seconds)


if __name__ == "__main__":
    main(adaptive, unbiased, pairs, rules, pages)
