"""Priors from dit, joint arrays, dicts, functions and samplers."""

import itertools

import dit
import numpy as np
import pytest

import leveraged as lv
import oracle
from cases import close


def assert_is(prior, belief):
    curve = lv.curve(prior)
    close([curve.received, curve.remaining], oracle.curve(belief))
    firsts = [oracle.law(belief, [q])[(0,)] for q in range(oracle.width(belief))]
    close(prior.matrix()[0], firsts)


@pytest.mark.parametrize("shape", [(2, 2), (2, 3), (3, 3, 3), (2, 3, 4), (2, 1, 2, 2)])
def test_every_form_of_one_distribution(shape, tmp_path):
    joint = np.random.default_rng(0).random(shape)
    joint /= joint.sum()
    belief = {cell: joint[cell] for cell in itertools.product(*map(range, shape))}
    np.save(tmp_path / "joint.npy", joint)
    logs = dit.Distribution(list(belief), list(belief.values()))
    logs.set_base(2)
    strings = {"".join(map(str, cell)): 7 * weight for cell, weight in belief.items()}
    for source in joint, tmp_path / "joint.npy", belief, strings, logs:
        assert_is(lv.load(source), belief)
    if len(set(shape)) == 1:
        assert_is(lv.load(belief.get, questions=len(shape), answers=shape[0]), belief)


def test_names_are_kept():
    xor = dit.Distribution(["000", "011", "101", "110"], [0.25] * 4)
    xor.set_rv_names("XYZ")
    named = lv.load(xor), lv.load(lambda y: sum(y) % 2 == 0, questions=["X", "Y", "Z"])
    for prior in named:
        close(prior.observe("X", 1).observe("Y", 1).matrix()[:, 2], [1, 0])
    close(lv.curve(named[0], truth=named[1]).excess, 0)


def test_a_table_of_numbers_is_no_joint_array():
    assert len(lv.load(np.eye(3), catalog=True).space) == 3
    assert len(lv.load(np.eye(3) / 3, catalog=True).space) == 3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lv.load({"00": 1, "1": 1}), "of one length"),
        (lambda: lv.load({"a": [1, 2], "b": [3, 4]}), "give a DataFrame"),
        (lambda: lv.load({"00": 1, "11": -1}), "at least 0"),
        (lambda: lv.load({"00": 1}, questions=["a"]), "as many names"),
        (lambda: lv.load(sum), "needs questions="),
        (lambda: lv.load(sum, questions=40), "Sampler"),
        (lambda: lv.load(list, questions=2), "one number for each map"),
        (lambda: lv.load("guide", questions=2), "for a function or a dict"),
        (lambda: lv.load(-np.ones((2, 2, 2))), "at least 0"),
        (lambda: lv.priors.Sampler(lambda rng: rng.random(3)), "fractions"),
        (lambda: lv.priors.Sampler(lambda rng: [0] * rng.integers(1, 4)), "equally long"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(lv.InputError, match=message):
        make()


def test_a_sampler_of_coins_earns_nothing_though_its_catalog_would():
    def draw(rng):
        return rng.random(16) < 0.5

    rng = np.random.default_rng(0)
    assert lv.curve(lv.priors.Catalog([draw(rng) for _ in range(100)])).leverage[-1] > 2
    curve = lv.curve(lv.priors.Sampler(draw, 100))
    assert abs(curve.earned[-1] - 1) < 0.01
    assert "fresh draws" in " ".join(curve.notes)


def test_a_sampler_climbs_toward_its_prior(tmp_path):
    prior = lv.load("clique:n=3,r=2")
    sampler = lv.priors.Sampler(prior.sample, 400)
    lv.save(lv.curve(sampler), tmp_path / "curve.json")
    curve = lv.load_result(tmp_path / "curve.json")
    earned = [ledger.earned[-1] for ledger in (curve.by_draws[25], curve.by_draws[100], curve)]
    assert earned == sorted(earned)
    assert 1.9 < earned[-1] < 2 + 3 * curve.stderr["earned"][-1]
    assert "from 25 draws" in curve.notes[-1]
    assert lv.plan(sampler, 4).loss[-1] < 0.3
