"""Columns that are no items and rows that are no persons are set apart, named, or asked about."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import oplm
from oplm import DataError, Responses

from ..cases import (
    EXPORTS,
    HOUSE,
    SIX_ITEMS,
    VERBAL,
    assert_locations,
    assert_same_fit,
    export,
    from_text,
    has_note,
    long_form,
    proposed,
    untidy_answers,
)

LONG_ITEMS = [-0.705, -0.670, -0.568, 0.291, 0.674, 0.978]
QUESTIONS = [f"q{i}" for i in range(1, 9)]
WORDS = ["sad", "tired", "tense", "lonely", "dull", "slow", "weak", "numb"]


def test_a_total_is_set_apart():
    responses = export("total_column.csv")
    fit = oplm.calibrate(responses)
    assert_allclose(fit.items["location"].iloc[0], -1.176, atol=5e-4)
    assert_allclose(oplm.reliability(fit)["alpha"], 0.49, atol=5e-3)
    assert responses.columns["role"].tolist() == ["item"] * 6 + ["person"]
    assert "sum of q1" in responses.columns.loc["total_score", "reason"]
    assert has_note(fit, "total_score is not an item", "items=")
    assert "q1, q2, q3, q4, q5, q6\n" in fit.summary()


TOTALS = {
    "sum": lambda q: q.sum(axis=1),
    "sum where complete": lambda q: q.sum(axis=1, skipna=False),
    "rounded mean": lambda q: q.mean(axis=1).round(2),
    "percentage": lambda q: (100 * q.sum(axis=1) / 40).round(1),
    "subscale": lambda q: q.iloc[:, 2:5].sum(axis=1),
    "scattered subscale": lambda q: q.iloc[:, ::3].sum(axis=1),
    "with a reversed item": lambda q: q.assign(q2=6 - q["q2"]).sum(axis=1, skipna=False),
}


@pytest.mark.parametrize("name", ["Summe", "q9"])
@pytest.mark.parametrize("kind", TOTALS)
def test_totals_are_found_whatever_their_name(kind, name):
    frame = untidy_answers(100)
    responses = from_text(frame.assign(**{name: TOTALS[kind](frame)}).to_csv(index=False))
    assert responses.items.tolist() == QUESTIONS
    assert has_note(responses, f"{name} is not an item", "It follows from")


def test_counters_and_status_fields_are_set_apart():
    frame = untidy_answers(100, categories=2) - 1
    others = {"lfd": range(1, 101), "Finished": 1, "klaar": frame.notna().all(axis=1).astype(int)}
    responses = from_text(frame.assign(**others).to_csv(index=False))
    assert responses.items.tolist() == QUESTIONS
    reasons = responses.columns["reason"]
    assert "counter" in reasons["lfd"]
    assert reasons[["Finished", "klaar"]].str.contains("status field").all()


def test_a_binary_covariate_is_named():
    responses = export("covariate_binary.csv")
    assert has_note(responses, "Column girl", "may not be one", "items=")
    assert "fitted, although" in responses.columns.loc["girl", "reason"]
    assert not has_note(export("covariate_binary.csv", items="q1:girl"), "may not be one")


def test_suspicion_needs_no_pattern_of_names():
    frame = untidy_answers(600).set_axis(
        ["sad", "tired", "tense", "lonely", "dull", "slow", "weak", "numb"], axis=1
    )
    rng = np.random.default_rng(1)
    for values, reason in (
        (rng.integers(1, 3, 600), "its codes run from 1 to 2"),
        (rng.integers(1, 6, 600), "unrelated"),
        (6 - frame["dull"], "it repeats dull"),
    ):
        responses = Responses.from_wide(frame.assign(other=values))
        assert "other" in responses.items
        assert has_note(responses, "Column other", reason)


@pytest.mark.parametrize("categories", [2, 5, 7])
@pytest.mark.parametrize("persons", [12, 30, 100, 1000])
def test_sound_data_lose_nothing_and_raise_no_doubt(persons, categories):
    for seed in range(8):
        frame = untidy_answers(persons, categories, seed=seed)
        responses = from_text(frame.rename_axis("id").to_csv(), person="id")
        assert responses.to_frame().equals(frame)
        assert [note for note in responses.notes if not note.startswith("The codes")] == []


def test_real_data_raise_no_doubt():
    for path in (VERBAL, HOUSE):
        (note,) = oplm.read(path).notes
        assert "kept with the persons" in note


def test_the_data_overrule_the_name_of_an_item():
    assert_locations(responses := export("item_named_age.csv"), SIX_ITEMS)
    assert has_note(responses, "In spite of the name, column age")


def test_patterns_draw_a_question_whose_answer_is_right():
    for content in (text := (EXPORTS / "patterns.csv").read_text(), text.replace("Freq", "N_obs")):
        with pytest.raises(DataError, match="patterns") as question:
            from_text(content)
        responses = from_text(content, **proposed(question.value))
        assert_locations(responses, [-1.161, -0.300, 0.387, 1.074])
        assert responses.columns["role"].iloc[-1] == "weight"


def test_ratings_are_recognised():
    responses = export("raters.csv")
    assert responses.items.tolist() == QUESTIONS[:5]
    assert has_note(responses, "ratings", "person=['subjects', 'raters']")


def test_scores_beside_the_chosen_options_are_used():
    assert_locations(export("long_response_and_score.csv"), LONG_ITEMS)
    assert len(export("long_response_and_score.csv", response="response").categories["q1"]) > 2


def test_long_data_under_other_names():
    responses = export("long_other_names.csv")
    assert len(responses) == 150
    assert_locations(responses, LONG_ITEMS)
    assert responses.columns["role"].tolist() == ["person", "item name", "response"]


def test_long_data_whose_names_say_nothing_draw_a_question():
    frame = untidy_answers()
    content = long_form(frame).set_axis(["wie", "wat", "hoe"], axis=1).to_csv(index=False)
    with pytest.raises(DataError, match="a row per answer") as question:
        from_text(content)
    found = from_text(content, **proposed(question.value)).to_frame()
    assert found.sort_index().equals(frame)


def test_the_first_answer_in_fixed_columns_is_no_booklet():
    responses = oplm.read_fixed_width(EXPORTS / "strings_easy_first.txt", "(a4,1x,7i1)")
    assert_locations(responses, [np.nan, *SIX_ITEMS])
    assert_locations(oplm.read_fixed_width(EXPORTS / "strings.txt", "(a4,1x,6i1)"), SIX_ITEMS)


def test_further_headers_are_left_out():
    assert has_note(export("qualtrics.csv"), "Line 2 and line 3", "further header")
    assert len(export("qualtrics.csv")) == len(pd.read_csv(EXPORTS / "qualtrics.csv")) - 2
    responses = export("qualtrics_mc.csv", key="BADCAB")
    assert len(responses) == 80
    assert_locations(responses, SIX_ITEMS)


def test_a_grade_and_a_row_of_averages():
    responses = export("moodle.csv")
    assert_locations(responses, SIX_ITEMS)
    assert len(responses) == 80
    assert has_note(responses, "Line 82", "averages")


def test_a_row_with_the_key_is_no_person():
    lines = (EXPORTS / "qualtrics_mc.csv").read_text().splitlines()
    responses = from_text("\n".join([lines[0], "KEY,B,A,D,C,A,B", *lines[3:]]), key="BADCAB")
    assert len(responses) == 80
    assert has_note(responses, "Line 2", "holds the key")


def test_a_header_that_comes_again_in_joined_files():
    frame = untidy_answers()
    responses = from_text(frame[:70].to_csv(index=False) + frame[70:].to_csv(index=False))
    assert responses.to_frame().equals(frame)
    assert has_note(responses, "Line 72", "repeats the header")


def test_a_last_person_who_looks_like_a_statistic_stays():
    frame = untidy_answers(40, blanks=0).rename(lambda row: f"p{row}").rename_axis("id")
    for name, row in (("Max", frame.max()), ("p40", frame.mean().round()), ("Key", frame.min())):
        last = row.astype("Int64").to_frame(name).T
        content = pd.concat([frame, last]).rename_axis("id")
        if name != "p40":
            content = content.rename(lambda own: own.replace("p", "Ann").rstrip("0123456789"))
        assert len(from_text(content.to_csv())) == 41


def test_rows_to_skip():
    content = "a,b\n0,1\n7,x\n1,0\nnot, a, row\n1,1\n"
    for given in ([3, 5], ["3:3", 5]):
        assert from_text(content, skip_rows=given).to_frame()["a"].tolist() == [0, 1, 1]
    assert has_note(from_text(content, skip_rows=[3, 5, 9]), "skip_rows= lists line 9")
    for wrong in (0, -1, 1.5, True, "x"):
        with pytest.raises(DataError, match="line numbers from 1"):
            from_text(content, skip_rows=wrong)


def test_names_may_repeat_outside_the_items():
    responses = export("canvas.csv", items=["101: Question 1", "102: Question 2"], key="BA")
    points = pd.read_csv(EXPORTS / "canvas.csv").iloc[:, [3, 5]]
    assert (responses.to_frame().to_numpy() == points.to_numpy()).all()


def test_a_stray_quote_is_an_error_with_its_line():
    with pytest.raises(DataError, match=r"Line \d+ has a quotation mark") as error:
        export("stray_quote.tsv")
    line = int(str(error.value).partition("Line ")[2].split()[0])
    assert '"' in (EXPORTS / "stray_quote.tsv").read_text().splitlines()[line - 1]


def test_check_shows_every_column(run):
    status, out, _ = run("check", EXPORTS / "moodle.csv", "--format", "json")
    roles = {row["column"]: row["role"] for row in json.loads(out)["columns"]}
    assert (status, len(roles), roles["Grade/6.00"]) == (0, 8, "person")
    status, out, _ = run("check", EXPORTS / "letters_and_flag.csv")
    assert status == 2
    assert "It holds text." in out


@pytest.mark.parametrize("items", [None, "sad:result"])
@pytest.mark.parametrize(("categories", "ranges"), [(2, 2), (5, 2), (5, 5)])
def test_a_pass_or_a_band_of_the_sum_is_named(categories, ranges, items):
    frame = untidy_answers(100, categories).set_axis(WORDS, axis=1)
    result = pd.qcut(frame.sum(axis=1).astype(int), ranges, labels=False) + 1
    responses = Responses.from_wide(frame.assign(result=result), items=items)
    assert has_note(responses, "Column result", "follows from the sum")


@pytest.mark.parametrize("items", [None, "q1:s8"])
@pytest.mark.parametrize("right", [[3], [4, 5]])
def test_scores_beside_their_answers_are_named(right, items):
    frame = untidy_answers(200)
    scores = (frame.isin(right) + 1).set_axis([f"s{i}" for i in range(1, 9)], axis=1)
    responses = Responses.from_wide(frame.join(scores), items=items)
    assert has_note(responses, "s1, s2, s3, s4, s5, s6, s7 and s8", "as s1 recodes q1")


def test_several_covariates_with_another_range_are_all_named():
    others = np.random.default_rng(1).integers(1, 3, (600, 4))
    others = pd.DataFrame(others, columns=["smokes", "urban", "works", "wed"])
    responses = Responses.from_wide(untidy_answers(600).set_axis(WORDS, axis=1).join(others))
    for name in others:
        assert "its codes run from 1 to 2" in responses.columns.loc[name, "reason"]


def test_a_longer_item_of_the_series_raises_no_doubt():
    thresholds = [[0.0]] * 7 + [[-1, 0, 0.5, 1]]
    frame = oplm.simulate(thresholds, 500, seed=0).to_frame().set_axis(QUESTIONS, axis=1)
    assert not Responses.from_wide(frame).notes


def test_a_word_after_the_stem_is_outside_a_numbered_series():
    frame = untidy_answers(100, categories=2) - 1
    others = {"q_pair": frame["q1"].add(frame["q2"], fill_value=0), "q_sex": np.arange(100) % 2}
    responses = Responses.from_wide(frame.assign(**others))
    assert has_note(responses, "q_pair is not an item", "sum of q1 and q2")
    assert has_note(responses, "Column q_sex", "outside the pattern")


@pytest.mark.parametrize("labels", [["1a", "1b", "2"], ["10-13", "14", "15"]])
def test_a_class_whose_labels_include_a_number_is_set_apart(labels):
    frame = untidy_answers(99).assign(klas=labels * 33)
    assert from_text(frame.to_csv(index=False)).items.tolist() == QUESTIONS
    with pytest.raises(DataError, match=f"'q9' has '{labels[0]}'"):
        from_text(frame.rename(columns={"klas": "q9"}).to_csv(index=False))


@pytest.mark.parametrize("values", [3, 25])
def test_long_data_with_a_further_column_that_varies(values):
    long = long_form(frame := untidy_answers()).set_axis(["student", "question", "answer"], axis=1)
    long["seconds"] = np.random.default_rng(0).integers(1, values + 1, len(long))
    assert from_text(long.to_csv(index=False)).to_frame().sort_index().equals(frame)


def test_a_time_beside_ratings_is_not_proposed_as_a_count():
    long = long_form(untidy_answers()).set_axis(["wie", "wat", "hoe"], axis=1)
    rng = np.random.default_rng(0)
    long = long.assign(zeker=rng.integers(1, 6, len(long)), tijd=rng.integers(1, 26, len(long)))
    with pytest.raises(DataError, match="'tijd' may not be an item"):
        from_text(long.to_csv(index=False))


def test_several_rows_per_person_are_noted_without_a_column_that_tells_them_apart():
    frame = untidy_answers(120)
    assert has_note(Responses.from_wide(frame.assign(pid=np.arange(120) // 3)), "only 40 different")
    assert not has_note(Responses.from_wide(frame.assign(pid=range(120))), "several rows")


def test_a_row_per_item_is_noted():
    content = untidy_answers(60).T.add_prefix("p").rename_axis("question").to_csv()
    assert has_note(from_text(content), "a row per item", "transpose")


def test_items_with_many_values_are_no_raters():
    rng = np.random.default_rng(0)
    marks = (rng.normal(50, 6, (700, 1)) + rng.normal(0, 22, (700, 5))).round().clip(1, 110)
    frame = pd.DataFrame(marks.astype(int), columns=QUESTIONS[:5])
    responses = Responses.from_wide(frame.assign(score=frame.sum(axis=1)))
    assert responses.items.tolist() == QUESTIONS[:5]
    assert not has_note(responses, "several rows")


def test_an_item_that_only_later_chunks_answer_stays(monkeypatch):
    monkeypatch.setattr("oplm.files.reading.CHUNK_CELLS", 1)
    monkeypatch.setattr("oplm.files.decoding.BLOCK", 2_000)
    frame = untidy_answers(600).rename(columns={"q8": "essay"})
    frame.loc[:400, "essay"] = pd.NA
    chunks = [*oplm.read_chunks(io.StringIO(frame.to_csv(index=False)))]
    assert chunks[0].to_frame()["essay"].isna().all()
    assert_same_fit(oplm.calibrate(chunks), oplm.calibrate(frame))
