import numpy as np
import pytest

import leveraged as lv
from cases import close


def test_a_vector_with_three_answers(tmp_path):
    np.save(tmp_path / "prior.npy", np.eye(3, dtype=int).ravel())
    close(lv.curve(lv.load(tmp_path / "prior.npy", answers=3)).leverage[1:], 2)


def test_a_pickle_is_never_opened(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "opened"), "w")

    np.save(tmp_path / "prior.npy", np.array([Trap(), Trap()]), allow_pickle=True)
    with pytest.raises(lv.InputError, match="plain numbers"):
        lv.load(tmp_path / "prior.npy")
    assert not (tmp_path / "opened").exists()


@pytest.mark.parametrize("length", [0, 5, 140])
def test_a_vector_cut_short(tmp_path, length):
    path = tmp_path / "prior.npy"
    np.save(path, np.ones(16))
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(lv.InputError, match="not a whole array"):
        lv.load(path)


def test_weights_count_rows(tmp_path):
    (tmp_path / "counted.csv").write_text("a,b,n\nx,x,2\nx,y,1\ny,y,0\n")
    prior = lv.load(tmp_path / "counted.csv", catalog=True, weight="n")
    close(prior.matrix(), [[1, 2 / 3], [0, 1 / 3]])


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("unifrom:n=2", {}, "Did you mean 'uniform'"),
        ("uniform", {}, "needs 'n'"),
        ("uniform:n=2,k=1", {}, "Unknown key 'k' of uniform"),
        ("uniform:n=2.5", {}, "n must be a whole number"),
        ("uniform:n", {}, "key=value"),
        ("uniform:n=1,n=2", {}, "each key once"),
        ("guide", {"catalog": True}, "catalog=True is for tables"),
        ("guide", {"answers": 2}, "answers= is for"),
        ("absent.csv", {"catalog": True}, "No such file"),
        ("absent.npy", {}, "No such file"),
        ("notes.docx", {}, "Cannot tell what"),
        (7, {}, "no source"),
    ],
)
def test_bad_sources(source, options, message):
    with pytest.raises(lv.InputError, match=message):
        lv.load(source, **options)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "is empty"),
        ("a,b\n", {}, "no rows"),
        ("a,b\n1,2\n3\n", {}, "Line 3 .* 1 cell"),
        ('a,b\n"1,2\n3,4\n', {}, "quotes"),
        ("a,n\n1,2\n2,-1\n", {"weight": "n"}, "'-1' at line 3"),
        ("a,n\n1,\n2,1\n", {"weight": "n"}, "at line 2"),
        ("a,n\n1,0\n", {"weight": "n"}, "All weights are zero"),
        ("age,b\n1,2\n", {"ignore": "Age2"}, "Did you mean 'age'"),
        ("a\n1\n", {"label": "a"}, "No column is left"),
    ],
)
def test_bad_tables(tmp_path, text, options, message):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(lv.InputError, match=message):
        lv.load(tmp_path / "table.csv", catalog=True, **options)
