"""What the commands write: users' text as text, and nothing lost when an output fails."""

import csv
import gzip
import os
import subprocess
import sys

import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.escape import unescape
from typer.testing import CliRunner

import leveraged as lv
from cases import COMMAND
from leveraged.cli.app import app

NAMES = ["=1+1", "@SUM(A1)", "+cmd|x"]
ANSWERS = ["=A1", "#DIV/0 x", "-inf"]
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="It needs /dev/full.")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    rows = [[ANSWERS[row % 2], ANSWERS[row % 3], ANSWERS[row // 3]] for row in range(6)]
    frame = pd.DataFrame(rows, columns=NAMES).assign(id=[f"=r{row}" for row in range(6)])
    frame.to_csv(tmp_path / "t.csv", index=False)
    frame.to_csv(tmp_path / "=u.csv", index=False)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    "words",
    [
        "forecast t.csv",
        "plan t.csv -k 2 --score @s --scale =A1<#DIV/0_x<-inf",
        "run t.csv --row =r1",
        "correlators t.csv --shell 2",
        "curve t.csv =u.csv",
        "predict t.csv =u.csv",
    ],
)
def test_no_command_writes_a_formula(words, folder):
    arguments = [word.replace("_", " ") for word in words.split()]
    done = CliRunner().invoke(app, [*arguments, "--catalog", "--label", "id", "-o", "out.csv"])
    assert done.exit_code == 0, done.exception
    cells = {cell for row in csv.reader((folder / "out.csv").open()) for cell in row}
    assert any(cell.startswith(("'=", "'@", "'+")) for cell in cells)
    assert not [cell for cell in cells if cell.startswith(("=", "@", "+", "-i"))]


def test_what_predict_wrote_is_read_back(folder):
    prior = lv.load("t.csv", catalog=True, label="id")
    first = lv.predict(prior, "t.csv")
    for name in "out.csv", "out.xlsx":
        lv.save(first, name)
        again = lv.predict(prior, name)
        assert (again.answers == first.answers).all()
        assert again.rows == first.rows


def test_a_workbook_holds_any_text_as_it_is(tmp_path):
    texts = ["=1+1", "#N/A", "'quoted", "a\uffffb", "a\x01b", "_x0041_"]
    prior = lv.priors.Catalog(pd.DataFrame({"=q": texts, "n": range(6)}))
    lv.save(lv.predict(prior, pd.DataFrame({"n": range(6)})), tmp_path / "out.xlsx")
    column = openpyxl.load_workbook(tmp_path / "out.xlsx").active["C"]
    assert {cell.data_type for cell in column} == {"s"}
    assert [unescape(cell.value) for cell in column][:6] == ["=q", *texts[:5]]


def test_a_read_only_file_stays(tmp_path):
    (path := tmp_path / "curve.csv").write_text("mine")
    path.chmod(0o444)
    with pytest.raises(lv.InputError, match="read-only"):
        lv.save(lv.curve(lv.load("guide")), path)
    assert path.read_text() == "mine"


@pytest.mark.slow
def test_the_file_is_written_though_nobody_reads_the_notes(folder):
    reader, writer = os.pipe()
    os.close(reader)
    words = ["predict", "t.csv", "=u.csv", "--catalog", "-o", "out.csv"]
    subprocess.run([*COMMAND, *words], stdout=writer, stderr=writer, check=False)
    assert len((folder / "out.csv").read_text().splitlines()) == 7


@linux_only
def test_a_full_disk_gets_one_line():
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, "priors"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "No space left" in done.stderr


def test_ctrl_c_during_the_imports_gets_one_line():
    code = """
import sys
class Interrupting:
    def find_spec(self, name, *rest):
        if name == "typer":
            raise KeyboardInterrupt
sys.meta_path.insert(0, Interrupting())
from leveraged.__main__ import main
main()
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "Interrupted.\n")


@pytest.mark.slow
@pytest.mark.parametrize("words", ["ask", "report -o r.html", "plan -o p.csv --plot p.svg"])
def test_a_c_locale(words, tmp_path):
    (tmp_path / "t.csv").write_text("é,b,c\nü,1,1\nx,2,1\nx,1,2\n", "utf-8")
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run(
        [*COMMAND, *words.split(), "t.csv", "--catalog", "--include", "é"],
        input="ü\nstop\n".encode(),
        capture_output=True,
        cwd=tmp_path,
        env=os.environ | plain,
    )
    assert done.returncode == 0, done.stderr


def far_workbook(path):
    book = openpyxl.Workbook()
    for row in range(1, 2000):
        book.active.cell(row, 1, row % 2)
        book.active.cell(row, 16384, row % 3)
    book.save(path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "write", "message"),
    [
        ("a.csv.gz", lambda p: p.write_bytes(gzip.compress(b"\n" * 2**25, 6)), "200 times"),
        ("a.csv", lambda p: p.write_text("a,b\n" + "\n" * 10**7), "10,000,000 rows"),
        ("a.csv", lambda p: p.write_text("a,b\n1," + "x" * 2**20), "1,048,576 characters"),
        ("a.xlsx", far_workbook, "empty cells for each"),
    ],
)
def test_a_small_file_that_would_cost_much_is_refused(name, write, message, tmp_path):
    write(tmp_path / name)
    with pytest.raises(lv.InputError, match=message):
        lv.load(tmp_path / name)
