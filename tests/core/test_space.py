import pytest

import leveraged as lv

ANIMAL = lv.Space({"legs": [0, 2, 4], "feathers": ["no", "yes"]})


def test_values_stand_for_their_names_and_integers_spell_bit_strings():
    assert ANIMAL.locate("legs", 2) == (0, 1)
    assert lv.Space.boolean(3, 2).locate(6, 2) == lv.Space.boolean(3, 2).locate("110", "10")
    assert lv.Space.boolean(3, 2).locate(6, 2) == (6, 2)


@pytest.mark.parametrize(
    ("question", "answer", "message"),
    [
        ("Fethers", "no", r"Unknown question 'Fethers'\. Did you mean 'feathers'\?"),
        ("feathers", "ys", r"Unknown answer 'ys' to 'feathers'\. Did you mean 'yes'\?"),
        ("legs", 1, "Choose from '0', '2', '4'"),
    ],
)
def test_unknown_names_get_the_nearest(question, answer, message):
    with pytest.raises(lv.InputError, match=message):
        ANIMAL.locate(question, answer)


@pytest.mark.parametrize("answers", [{}, {"a": []}, {"a": [1, "1"]}, {1: [0], "1": [0]}])
def test_names_must_exist_and_differ(answers):
    with pytest.raises(lv.InputError, match=r"missing|repeat"):
        lv.Space(answers)
