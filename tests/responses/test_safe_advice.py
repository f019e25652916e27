"""A remedy is proposed only where following it would do no harm."""

import numpy as np
import pandas as pd
import pytest

import oplm
from oplm import DataError, Responses

from ..cases import has_note, note_with, proposed, untidy_answers


def test_a_common_code_is_not_proposed_as_missing_along_with_rare_ones():
    codes = np.random.default_rng(0).choice([0, 1, 6, 9], (100, 8), p=[0.02, 0.6, 0.34, 0.04])
    with pytest.raises(DataError, match=r"codes 6 and 9 fill [34]\d% of the cells") as caught:
        Responses.from_wide(pd.DataFrame(codes).add_prefix("vote"))
    assert "missing" not in proposed(caught.value)


def test_a_column_without_any_of_the_categories_is_not_declared_missing():
    frame = untidy_answers().assign(income=np.resize([10, 20, 30], 150))
    with pytest.raises(DataError, match="If it is not an item, name the items with") as caught:
        Responses.from_wide(frame, items="q1:income", categories=[1, 2, 3, 4, 5])
    assert not proposed(caught.value)


def test_an_item_of_a_second_dimension_is_not_reversed():
    """Item 10 opposes the six of the first dimension slightly, and agrees with the other four."""
    rng = np.random.default_rng(0)
    loadings = np.array([[0.6, 0]] * 6 + [[0, 0.6]] * 4 + [[-0.2, 0.6]])
    latent = rng.normal(size=(3000, 2)) @ loadings.T + rng.normal(0, 1, (3000, 11))
    frame = pd.DataFrame(np.digitize(latent, [-1, 0, 1])).add_prefix("q")
    assert frame["q10"].corr(frame.iloc[:, :10].sum(axis=1)) > 0.05
    assert not has_note(oplm.calibrate(frame), "score low on")
    note = note_with(oplm.calibrate(frame.assign(q0=3 - frame["q0"])), "score low on")
    assert proposed(note) == {"reverse": ["q0"]}


@pytest.mark.parametrize("seed", range(4))
def test_multiple_choice_with_two_to_four_options_is_not_reversed(seed):
    rng = np.random.default_rng(seed)
    options, key = np.array([3, 3, 3, 2, 2, 2, 4, 2, 2]), np.array([3, 3, 2, 1, 1, 2, 4, 1, 1])
    knows = rng.normal(0.5, 1.5, (1500, 1)) > rng.logistic(size=(1500, 9))
    frame = pd.DataFrame(np.where(knows, key, rng.integers(1, options + 1, (1500, 9))))
    fit = oplm.calibrate(frame.add_prefix("q"))
    assert has_note(fit, "do not act as a scale", "key=")
    assert not has_note(fit, "reverse=")


def test_a_questionnaire_of_mixed_formats_is_still_reversed():
    frame = untidy_answers(1000)
    frame[["q1", "q2", "q3"]] = frame[["q1", "q2", "q3"]].clip(upper=3)
    frame[["q6", "q7"]] = 6 - frame[["q6", "q7"]]
    fit = oplm.calibrate(frame)
    assert proposed(note_with(fit, "score low on")) == {"reverse": ["q6", "q7"]}


def test_raters_are_not_proposed_as_the_persons_where_they_are_more():
    rows = pd.MultiIndex.from_product([range(1, 13), range(1, 11)], names=["Rater", "Person"])
    scores = np.random.default_rng(0).integers(1, 10, len(rows))
    with pytest.raises(DataError, match="a row per answer or rating") as caught:
        Responses.from_wide(rows.to_frame(index=False).assign(Score=scores))
    assert proposed(caught.value)["person"] == "Person"


def test_a_usual_missing_code_is_named_beside_a_covariate():
    frame = untidy_answers().fillna(999).assign(q0=np.resize([41, 42, 43], 150))
    with pytest.raises(DataError, match="Some have 999, which often means no answer"):
        Responses.from_wide(frame, items="q1:q0")


def test_an_empty_column_is_not_said_to_hold_answers():
    reasons = Responses.from_wide(untidy_answers().assign(q9=np.nan)).columns["reason"]
    assert reasons["q9"].startswith("It is empty")
    assert reasons["q8"] == "It holds answers."


def test_a_long_bipolar_scale_keeps_its_negative_half():
    frame = untidy_answers(400, categories=21) - 11
    assert Responses.from_wide(frame).categories["q1"] == tuple(range(-10, 11))


def test_a_criterion_called_n_is_no_count_and_raters_are_a_facet():
    rows = pd.MultiIndex.from_product([range(10), list("wxyz")], names=["rater", "celebrity"])
    scores = np.random.default_rng(0).integers(1, 8, (40, 5))
    responses = Responses.from_wide(pd.DataFrame(scores, rows, [*"NEOAC"]).reset_index())
    assert responses.items.tolist() == [*"NEOAC"]
    assert has_note(responses, "person='celebrity', facets=['rater']")


def test_no_range_is_proposed_that_holds_an_unclear_column():
    frame = untidy_answers()
    frame.insert(0, "q0", np.resize([7, 8, 9, 10], 150) + 20)
    frame.insert(0, "language", np.resize([148, 232], 150))
    with pytest.raises(DataError, match="'language' may not be an item") as caught:
        Responses.from_wide(frame)
    assert not proposed(caught.value)


def test_item_numbers_that_start_again_are_not_only_called_repeats():
    rows = pd.MultiIndex.from_product(
        [range(9), ["a", "b"], range(4)], names=["id", "part", "item"]
    )
    frame = rows.to_frame(index=False).assign(resp=np.resize([0, 1, 1], len(rows)))
    with pytest.raises(DataError, match="give every item a name of its own"):
        Responses.from_long(frame, person="id", item="item", response="resp")
