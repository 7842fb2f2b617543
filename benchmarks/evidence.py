"""How often the data alone are right about a scale: real ratings, with their labels hidden.

Each trial draws some rows, and the ten questions that go most closely with a random one.
"""

import collections
import logging

import numpy as np
import pandas as pd

import leveraged as lv
from harness import main, report, table
from leveraged.tables.dataset import Dataset

TRIALS = 40
NONSENSE = ["zib", "kra", "mol", "tuv", "bex", "wug"]
WORDS = {
    4: ["Never", "Rarely", "Often", "Always"],
    6: ["Never", "Rarely", "Occasionally", "Sometimes", "Often", "Always"],
}


def blocks(rows):
    """With points from 1 up, and each question turned to run with the first."""
    rng = np.random.default_rng(0)
    for name in "msq", "spi", "cesd":
        whole = (
            pd.read_csv(table(name), na_values="?")
            .drop(columns=["person", "month"], errors="ignore")
            .dropna()
        )
        whole = (whole - whole.min().min() + 1).astype(int)
        points = whole.max().max()
        links = whole.corr()
        for _ in range(TRIALS):
            link = links[rng.choice(whole.columns)]
            block = whole[link.abs().nlargest(10).index].sample(rows, random_state=rng)
            yield block.reset_index(drop=True), points, np.sign(link[block.columns]), rng


def first_question(frame, holding=None):
    columns = Dataset(frame, False, {}).reading.table.columns
    names = (name for name in columns if holding is None or (frame[name] == holding).any())
    return columns.get(next(names, None))


def trials(block, points, rng):
    """Each kind of trial, and whether it came out right."""
    as_read = Dataset(block, False, {}).reading.table.columns
    yield "a real scale is left in peace", not any(info.doubts for info in as_read.values())
    from_zero = Dataset(block - 1, False, {}).reading.table.columns
    yield "the same, from 0", not any(info.doubts or info.missing for info in from_zero.values())

    unsure = rng.beta(0.5, 9.5, (len(block), 1)) > rng.random(block.shape)  # Some rows more so.
    for kind, code in (
        ("a code above the scale is doubted", points + 1),
        ("a 0 below it is doubted", 0),
    ):
        info = first_question(block.mask(unsure, code), code)
        yield kind, str(code) in info.missing or (str(code), "no answer") in info.doubts

    hidden = NONSENSE[:points]
    info = first_question(block.map(lambda value: hidden[value - 1]))
    yield "hidden words get an order", info is not None
    if info is not None:
        given = [word for word in hidden if word in info.order]
        yield "that order is right, or its reverse", list(info.order) in (given, given[::-1])

    words = list(WORDS[points])
    words[rng.integers(points)] = "zib"
    info = first_question(block.map(lambda value: words[value - 1]), "zib")
    is_placed = info is not None and "zib" in info.order
    yield "one hidden word gets a place", is_placed
    if is_placed:
        yield "that place is right", list(info.order) == [w for w in words if w in info.order]
    stray = block.map(lambda value: WORDS[points][value - 1]).mask(unsure, "zib")
    yield "a hidden non-answer gets none", "zib" not in first_question(stray, "zib").order


def reversals(block, signs):
    key = [f"{'-' * (sign < 0)}{name}" for name, sign in signs.items()]
    slip = [*key[:3], f"-{key[3]}".replace("--", ""), *key[4:]]
    prior = lv.load(block, fit="classes")
    facts = lv.predict(prior, block[:1], scores={"right": key, "slip": slip}).score_facts
    against = {name: "run against" in " ".join(own["warnings"]) for name, own in facts.items()}
    yield "a forgotten reversal is shown", against["slip"]
    yield "a right key is left in peace", not against["right"]


def accuracy():
    logging.disable(logging.WARNING)
    for rows in 100, 500:
        results = collections.defaultdict(list)
        for at, (block, points, signs, rng) in enumerate(blocks(rows)):
            for kind, is_right in (
                *trials(block, points, rng),
                *(reversals(block, signs) if at % 4 == 0 else ()),
            ):
                results[kind].append(is_right)
        for kind, own in results.items():
            report(f"{rows} rows: {kind}", f"{sum(own)} of {len(own)}", np.mean(own))


if __name__ == "__main__":
    main(accuracy)
