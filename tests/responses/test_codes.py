"""Options win over the file and say when they match nothing, and advice is safe to follow."""

import io
import json
import shlex

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose

import oplm
from oplm import DataError, Responses
from oplm.cli.output import as_flag
from oplm.messages import Option

from ..cases import (
    EXPORTS,
    SIX_ITEMS,
    assert_locations,
    export,
    from_text,
    has_note,
    note_with,
    proposed,
    untidy_answers,
)


def locations(run, *arguments):
    status, out, err = run("fit", *arguments, "--format", "json")
    assert status == 0, err
    return [row["location"] for row in json.loads(out)["items"]]


@pytest.mark.parametrize("name", ["omit9.sav", "omit9.csv"])
def test_omitted_wins_over_a_user_missing_code(name):
    assert_locations(export(name, omitted=9), [-1.065, -0.764, -0.355, 0.240, 0.839, 1.105])


def test_a_user_missing_code_is_said_and_can_be_a_category(tmp_path):
    assert has_note(export("omit9.sav"), "declares code 9 ('omitted') missing", "omitted=")
    frame = untidy_answers().astype(float)
    pyreadstat.write_sav(
        frame, path := tmp_path / "a.sav", missing_ranges={name: [5] for name in frame}
    )
    assert oplm.read(path).to_frame().max().max() == 4
    assert oplm.read(path, categories=range(1, 6)).to_frame().astype(float).equals(frame)


def test_ranges_and_codes_by_item_on_the_command_line(run):
    frame = pd.read_csv(path := EXPORTS / "missing_by_item.csv")
    first = frame.iloc[:, :4].mask(frame >= 8)
    both = first.join(frame.iloc[:, 4:].mask(frame == 5))
    for expected, flags in (
        (first, "--items q1:q4 --missing 8:9"),
        (both, "--missing 8:9,q5=5,q6=5"),
        (both, "--missing q1:q4=8:9 --missing q5:q6=5"),
    ):
        assert_locations(expected, locations(run, path, *flags.split()), decimals=9)
    status, _, err = run("fit", path, "--missing", "q5=5,9")
    assert status == 2
    assert "unclear whether 9" in err


def test_two_digit_codes_are_recoded(run):
    frame = pd.read_csv(path := EXPORTS / "two_digit.csv")
    for given in ("70=0,79=0,10=1,11=1,20=2,21=2", "70:79=0,10:19=1,20:29=2"):
        assert_locations(frame // 10 % 7, locations(run, path, "--collapse", given), decimals=9)
    with pytest.raises(DataError, match="collapse=") as error:
        oplm.read(path)
    assert "missing" not in str(error.value)


def test_a_label_that_means_no_answer():
    advice = proposed(note_with(export("dont_know.sav"), "Don't know"))
    assert advice == {"missing": 6}
    found = oplm.calibrate(export("dont_know.sav", **advice)).items["location"]
    assert_allclose([found.min(), found.max()], [-0.91, 1.07], atol=5e-3)


def test_stray_zeros_on_a_skewed_scale():
    advice = proposed(note_with(export("stray_zeros.csv"), "code 0"))
    assert advice == {"missing": 0}
    found = oplm.calibrate(export("stray_zeros.csv", **advice)).items["location"]
    assert_allclose(found["q1"], -0.68, atol=5e-3)


def test_anchors_that_are_one_off():
    responses = export("likert15.csv")
    with pytest.raises(DataError, match="look one off"):
        oplm.calibrate(responses, anchors=pd.read_csv(EXPORTS / "anchors_steps_1to4.csv"))
    fit = oplm.calibrate(responses, anchors=pd.read_csv(EXPORTS / "anchors_codes_2to5.csv"))
    assert_allclose(oplm.abilities(fit)["theta"].mean(), -0.01, atol=5e-3)


def test_the_encoding_of_an_old_stata_file():
    assert has_note(export("cp1251.dta"), "Windows-1252", "encoding=")
    assert "жен" in export("cp1251.dta", encoding="cp1251").persons["sex"].tolist()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"missing": 99}, ("missing=99 matches no cell",)),
        ({"omitted": {"q2": 8}}, ("omitted=8 matches no cell of item q2",)),
        ({"missing": {"id": 3}}, ("missing= has no effect on column id",)),
        ({"collapse": {5: 4, 7: 4}}, ("collapse= lists code 7",)),
        ({"key": {"q1": 8}}, ("Nobody gave the key's answer on item q1",)),
        ({"sheet": "Data"}, ("sheet= has no effect on text files",)),
    ],
)
def test_an_option_that_matches_nothing_says_so(options, words):
    assert has_note(from_text(untidy_answers().rename_axis("id").to_csv(), **options), *words)


def test_a_misspelt_option():
    for call in (
        lambda: from_text("a,b\n0,1\n", mising=9),
        lambda: next(oplm.read_chunks(io.StringIO("a,b\n0,1\n"), mising=9)),
        lambda: oplm.read_fixed_width(io.StringIO("01\n"), "(2i1)", mising=9),
        lambda: Responses.from_long(pd.DataFrame(), mising=9),
    ):
        with pytest.raises(TypeError, match=r"no option 'mising'.*'missing'") as error:
            call()
        assert isinstance(error.value, oplm.OplmError)


def test_advice_on_a_stray_code_keeps_the_answers_of_a_longer_item():
    frame = untidy_answers(300).assign(q9=np.arange(300) % 11)
    spoilt = frame.copy()
    spoilt.loc[:9, "q1"], frame.loc[:9, "q1"] = 9, pd.NA
    with pytest.raises(DataError) as error:
        Responses.from_wide(spoilt)
    mended = Responses.from_wide(spoilt, missing=proposed(error.value)["missing"])
    assert mended.to_frame().equals(frame.astype("Int64"))


def test_adaptive_data_get_a_note_and_no_reversal():
    fit = oplm.calibrate(export("adaptive.csv"))
    assert proposed(note_with(fit, "depends on earlier answers", "biased")) == {"method": "mml"}
    assert not has_note(fit, "reverse")
    assert not has_note(oplm.calibrate(export("adaptive.csv"), method="mml"), "biased")


def test_the_zeros_that_pandas_reads_from_sas():
    assert_locations(pd.read_sas(EXPORTS / "sas.xpt"), SIX_ITEMS)


def test_letters_beside_a_flag_need_a_key():
    with pytest.raises(DataError, match=r"6 columns .* letters: A, B, C and D.*key="):
        export("letters_and_flag.csv")
    assert_locations(export("letters_and_flag.csv", key="BADCAB"), SIX_ITEMS)


def test_a_winsteps_control_file_gets_the_format_that_reads_it(run):
    status, _, err = run("fit", EXPORTS / "winsteps.txt")
    assert status == 2
    assert "Winsteps control file" in err
    flags = shlex.split(err[err.index("--fixed-width") : err.index(". Its other")])
    assert_allclose(locations(run, EXPORTS / "winsteps.txt", *flags), SIX_ITEMS, atol=5e-4)


def test_a_proposed_flag_can_be_typed_and_the_users_words_stay(run, tmp_path):
    frame = untidy_answers().rename(columns={"q1": "items=1, it's"})
    frame.iloc[:5, 0] = 9
    frame.to_csv(path := tmp_path / "a.csv", index=False)
    assert 'Column "items=1, it\'s" has 9' in run("fit", path)[2]
    flags = shlex.split(as_flag(Option("missing", {"items=1, it's": 9})))
    assert_locations(frame.mask(frame == 9), locations(run, path, *flags), decimals=9)


@pytest.mark.parametrize(
    "labels", [{1: "1 - never", 5: "5 - always"}, {2: "seldom", 3: "at times", 4: "often"}]
)
def test_labelled_points_of_a_scale_are_not_proposed_as_missing(labels):
    frame = untidy_answers(100).astype(object).replace(labels)
    with pytest.raises(DataError, match="categories=") as error:
        from_text(frame.to_csv(index=False))
    assert "missing" not in proposed(error.value)


def test_all_marks_of_a_column_are_proposed_at_once():
    frame = untidy_answers(100).astype(object)
    frame.iloc[3, 0], frame.iloc[7, 0] = "DK", "refused"
    with pytest.raises(DataError) as error:
        from_text(content := frame.to_csv(index=False))
    found = from_text(content, **proposed(error.value)).to_frame()
    assert found["q1"].iloc[[3, 7]].isna().all()


def test_a_frequent_minus_one_may_be_the_end_of_a_scale_of_three():
    with pytest.raises(DataError, match="can be a scale") as error:
        Responses.from_wide(untidy_answers(categories=3) - 2)
    assert proposed(error.value) == {"categories": [-1, 0, 1], "missing": -1}
    assert "apart from" not in str(error.value)
