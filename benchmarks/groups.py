"""The figures of groups and of a screen, on real surveys, beside the means of predicted rows."""

import collections
import logging

import numpy as np
import pandas as pd

import leveraged as lv
from harness import main, report, table

REVERSED = ["F1D", "F1H", "F1L", "F1P"]
DEPRESSION = {"scores": {"cesd": ["*", *(f"-{name}" for name in REVERSED)]}, "sum": True}
MOODS = {
    "positive": (
        "active alert attentive determined enthusiastic excited inspired interested proud strong"
    ),
    "negative": "afraid ashamed distressed guilty hostile irritable jittery nervous scared upset",
}
SAMPLES = 1000


def fielded(rows, plan, rng, *others):
    """What the plan's form would have collected."""
    pool = list(plan.pool)
    drawn = rng.random((len(rows), len(pool))).argsort(axis=1) < plan.rotate
    return rows[[*others, *plan.order]].join(rows[pool].where(drawn))


def change():
    """The people of the trial are the population, and each sample draws as many from it."""
    frame = pd.read_csv(table("cesd"), na_values="?")
    items = frame.filter(like="F1")
    totals = 20 * items.assign(**3 - items[REVERSED]).mean(axis=1)
    true = totals[frame.month == 24].mean() - totals[frame.month == 0].mean()
    prior = lv.load(items[frame.month == 0])
    waves = frame[frame.month.isin([0, 24])].set_index("person")
    people, rng = waves.index.unique(), np.random.default_rng(0)
    for rotate in None, 2:
        plan = lv.plan(prior, 4, rotate=rotate, **DEPRESSION)
        found = []
        for _ in range(SAMPLES):
            drawn = pd.DataFrame({"person": rng.choice(people, len(people))}).reset_index(
                names="id"
            )
            new = fielded(drawn.join(waves, on="person").reset_index(), plan, rng, "id", "month")
            own = lv.estimate(prior, new, plan=plan, by="month", label="id").scores["cesd"]
            found.append([own[f"difference{end}"][1] for end in ("", "_low", "_high")])
        changes, low, high = np.transpose(found)
        new = fielded(waves.reset_index(), plan, rng, "month")
        rows = lv.predict(prior, new, plan=plan).to_frame()["cesd"]
        report(
            f"cesd, change by month 24, {rotate or 0} of 4 rotating",
            f"true {true:.1f}; means of rows "
            f"{rows.groupby(new.month.values).mean().diff()[24]:.1f}; sd {changes.std():.2f}; "
            f"covered {np.mean((low <= true) & (true <= high)):.0%}",
            changes.mean(),
        )


def differences():
    frame = pd.read_csv(table("msq"), na_values="?")
    key = {name: items.split() for name, items in MOODS.items()}
    prior = lv.load(frame[::3][[*key["positive"], *key["negative"]]])
    rng = np.random.default_rng(0)
    for rotate in None, 2:
        plan = lv.plan(prior, 4, scores=key, rotate=rotate)
        errors = []
        for column in ["sleepy", "sad", "tense"] * (10 if rotate else 1):
            rows = frame[(frame.index % 3 > 0) & frame[column].notna()]
            new = fielded(rows.assign(group=1 * (rows[column] >= 2)), plan, rng, "group")
            found = lv.estimate(prior, new, plan=plan, by="group").scores
            predicted = lv.predict(prior, new, plan=plan).scores
            for name, items in key.items():
                scores = pd.DataFrame(
                    {"true": rows[items].mean(axis=1), "rows": predicted[name]["estimate"]}
                )
                true, of_rows = scores.groupby(new.group).mean().diff().iloc[1]
                errors.append(
                    (np.array([found[name]["difference"][1], of_rows]) - true) / scores.true.std()
                )
        ours, theirs = np.abs(errors).mean(axis=0)
        report(
            f"msq, error of differences in sd, {rotate or 0} of 4 rotating",
            f"means of rows {theirs:.2f}",
            ours,
        )


def shares():
    """Each table is the population of both the 10 fits and their 20 new samples of 250."""
    moods = pd.read_csv(table("msq"), na_values="?")
    depression = pd.read_csv(table("cesd"), na_values="?").filter(like="F1")
    scales = {name: moods[items.split()] for name, items in MOODS.items()}
    scales["cesd"] = depression.assign(**3 - depression[REVERSED])
    rng = np.random.default_rng(0)
    for name, items in scales.items():
        items = items.dropna().astype(int)
        totals = items.sum(axis=1)
        covered = collections.defaultdict(list)
        for _ in range(10):
            prior = lv.load(items.sample(600, replace=True, random_state=rng, ignore_index=True))
            rows = items.sample(20 * 250, replace=True, random_state=rng, ignore_index=True)
            rows["sample"] = rows.index % 20
            for rotate in None, 2:
                plan = lv.plan(prior, 4, scores="s", sum=True, rotate=rotate)
                new = fielded(rows, plan, rng, "sample")
                for cutoff in totals.quantile([0.5, 0.85], "higher"):
                    found = lv.estimate(prior, new, plan=plan, by="sample", cutoffs={"s": cutoff})
                    own = found.scores["s"]
                    for key, true in ("mean", totals.mean()), ("share", (totals >= cutoff).mean()):
                        holds = (own[f"{key}_low"] <= true) & (true <= own[f"{key}_high"])
                        covered[rotate, key].append(holds)
        for rotate in None, 2:
            report(
                f"{name}, percent of shares inside the 90% interval, {rotate or 0} of 4 rotating",
                f"of means {np.mean(covered[rotate, 'mean']):.0%}",
                100 * np.mean(covered[rotate, "share"]),
            )


def screen():
    frame = pd.read_csv(table("cesd"))
    prior, test = (lv.load(frame[frame.person % 2 == odd].filter(like="F1")) for odd in (0, 1))
    options = {"cutoffs": {"cesd": 16}, "until_sure": 0.95, "adaptive": True, **DEPRESSION}
    plan = lv.plan(prior, truth=test, **options)
    own = {key: figures[-1] for key, figures in plan.decisions["cesd"].items()}
    random = plan.alternatives["random order"].decisions["cesd"]["right"][round(own["questions"])]
    report(
        "cesd, percent on the right side of 16",
        f"{own['questions']:.1f} questions; sensitivity {own['sensitivity']:.1%}, specificity "
        f"{own['specificity']:.1%}; as many at random {random:.1%}",
        100 * own["right"],
    )


if __name__ == "__main__":
    logging.disable()
    main(change, differences, shares, screen)
