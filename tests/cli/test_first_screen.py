"""What the command shows first, and what it folds away."""

import json
import subprocess
import sys

import pytest
import typer

import cases
from cases import command
from leveraged.cli.app import app
from leveraged.cli.folding import folded
from leveraged.cli.help import USERS
from leveraged.tables.dataset import Dataset


@pytest.mark.slow
def test_a_plan_for_scores_fits_one_screen_and_details_give_the_rest(tmp_path):
    frame = cases.ratings(200, 6).set_axis(list("abcdef"), axis=1)
    frame.assign(id=[f"p{at}" for at in range(200)]).to_csv(tmp_path / "t.csv", index=False)
    words = "plan", tmp_path / "t.csv", "-k", 2, "--score", "x=a,b,c", "--score", "y=d,e,f"
    brief, whole, stored = (command(*words, *more) for more in ((), ["--details"], ["--json"]))
    plan = json.loads(stored.stdout)
    lines = brief.stdout.splitlines()
    assert len(lines) + len(brief.stderr.splitlines()) <= 24
    assert lines[2:4] == [f" {at}. {name}" for at, name in enumerate(plan["order"], 1)]
    assert f"{plan['scores']['y']['error'][-1]:.3f}" in lines[7]
    assert brief.stderr.splitlines()[0].endswith("questions: 'id'. --details says more.")
    for done, is_whole in (brief, False), (whole, True), (stored, True):
        assert ("row labels" in done.stderr) == ("cross-validated" in done.stderr) == is_whole
    assert "by strategy" in whole.stdout


def test_one_doubt_unfolds_the_whole_reading():
    frame = cases.ratings(60, 4).assign(id=[f"p{at}" for at in range(60)])
    plain, doubtful = (
        list(Dataset(table, False, {}).table().notes)
        for table in (frame, frame.assign(lone=["yes", None] * 30))
    )
    assert folded(plain, ["id"], "More.")[0] == ["Not read as questions: 'id'. More."]
    assert folded(doubtful, ["id"], "More.") == (doubtful, [])


def test_help_lists_each_command_under_one_user():
    listed = " ".join(USERS.values()).split()
    assert sorted(listed) == sorted(typer.main.get_command(app).commands)


def test_a_textbook_curve_loads_neither_numba_nor_pandas():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "leveraged", "curve", "guide"],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert loaded & {"numpy", "numba", "pandas", "scipy"} == {"numpy"}
