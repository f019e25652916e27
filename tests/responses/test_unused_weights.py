"""A column that looks like weights gets a note, however the items were found."""

import numpy as np
import pytest

import oplm
from oplm import Responses

from ..cases import has_note, note_with, proposed, untidy_answers

ONCE = "Every row counts once."


def with_column(name):
    frame = untidy_answers()
    return frame.assign(**{name: np.random.default_rng(0).uniform(0.5, 2, len(frame))})


@pytest.mark.parametrize("items", [None, "q1:q8"])
@pytest.mark.parametrize(
    "name", ["wt", "dweight", "TOTWGT", "W_FSTUWT", "pspwght", "finalwt", "weight_2020", "WTSSALL"]
)
def test_the_note_proposes_the_column(name, items):
    frame = with_column(name)
    advice = proposed(note_with(Responses.from_wide(frame, items=items), ONCE))
    assert advice == {"weights": name}
    assert not has_note(Responses.from_wide(frame, items=items, **advice), ONCE)


def test_the_full_weight_comes_before_its_replicates():
    frame = with_column("wgt1").assign(wgt2=lambda f: f["wgt1"], wgt=lambda f: f["wgt1"])
    note = note_with(Responses.from_wide(frame, items="q1:q8"), ONCE, "wgt1 and wgt2")
    assert proposed(note) == {"weights": "wgt"}


def test_columns_that_cannot_be_weights_get_no_note():
    frame = with_column("birth_weight").assign(
        weight_kg=lambda f: 40 * f["birth_weight"],
        weight_change=lambda f: f["birth_weight"] - 1,
        wgt=1.0,
        weight="heavy",
    )
    assert not has_note(Responses.from_wide(frame, items="q1:q8"), ONCE)


def test_a_fit_of_patterns_does_not_count_its_rows_as_persons():
    frame = untidy_answers(400, categories=2, items=4, blanks=0)
    patterns = frame.value_counts().rename("n").reset_index()
    fit = oplm.calibrate(Responses.from_wide(patterns, weights="n"))
    extreme = frame.sum(axis=1).isin([4, 8]).mean()
    assert has_note(fit, f"2 rows of {len(patterns)}, with {extreme:.1%} of the weight, are left")
    assert f"{len(patterns)} rows with a weight of 400 in all" in repr(fit)


def test_long_data():
    wide = with_column("wt").rename_axis("id").reset_index()
    long = wide.melt(["id", "wt"], var_name="item", value_name="resp")
    columns = {"person": "id", "item": "item", "response": "resp"}
    assert has_note(Responses.from_long(long, **columns), ONCE)
    assert not has_note(Responses.from_long(long, weights="wt", **columns), ONCE)


def test_a_survey_ends_the_note_only_if_it_has_weights():
    frame = with_column("wt").assign(school=lambda f: np.arange(len(f)) % 30)
    responses = Responses.from_wide(frame, items="q1:q8")
    assert has_note(oplm.calibrate(responses, survey=oplm.Survey(clusters="school")), ONCE)
    assert not has_note(oplm.calibrate(responses, survey=oplm.Survey(weights="wt")), ONCE)


def test_measurements_are_set_apart_where_the_names_form_no_series():
    frame = untidy_answers(items=5).set_axis(["sad", "tired", "tense", "afraid", "angry"], axis=1)
    frame["wt"] = np.random.default_rng(0).uniform(0.5, 2, 40).round(3)[np.arange(len(frame)) % 40]
    responses = Responses.from_wide(frame)
    assert responses.persons.columns.tolist() == ["wt"]
    assert proposed(note_with(responses, ONCE)) == {"weights": "wt"}
