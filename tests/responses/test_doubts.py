"""Notes on scales, codes and columns appear where the fault is, and their advice is safe."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

import oplm
from oplm import DataError, Responses

from ..cases import has_note, note_with, proposed, untidy_answers, writes_r

WORDS = ["never", "seldom", "sometimes", "often", "always"]


def numbered(answers, stem="q"):
    return pd.DataFrame(answers).rename(columns=lambda k: f"{stem}{k + 1}")


def opinions(seed, dont_know, persons=500, items=20):
    """Half of the items run the other way. The persons also differ in their use of one code."""
    rng = np.random.default_rng(seed)
    view = rng.normal(0, 1.2, (persons, 1)) * np.resize([1, -1], items) + rng.normal(0, 0.7, items)
    style = rng.normal(0, 1.5, (persons, 1)) - 1.5
    agrees = view > rng.logistic(size=view.shape)
    undecided = style > rng.logistic(size=view.shape)
    return numbered(
        np.where(undecided, 2, agrees) if dont_know else np.where(undecided, 1, 2 * agrees)
    )


@pytest.mark.parametrize("seed", range(3))
def test_dont_know_as_the_last_of_three_codes(seed):
    frame = opinions(seed, dont_know=True)
    for data, options, code in (
        (frame, {}, 2),
        (3 - frame, {}, 1),
        (frame, {"reverse": [*frame.columns[1::2]]}, 2),
        (frame.assign(wing=np.arange(len(frame)) * 7 % 6), {}, 2),
    ):
        note = note_with(Responses.from_wide(data, **options), "don't know")
        assert proposed(note) == {"missing": code}
    assert not has_note(Responses.from_wide(opinions(seed, dont_know=False)), "don't know")


def test_a_label_for_no_answer_at_an_end_of_the_categories():
    labels = [*WORDS[:4], "Don't know"]
    frame = untidy_answers().astype(object).replace(dict(enumerate(labels, 1)))
    advice = proposed(note_with(Responses.from_wide(frame, categories=labels), "An end of"))
    mended = Responses.from_wide(frame, categories=labels, **advice)
    assert mended.codings[0].categories == tuple(WORDS[:4])
    assert not has_note(mended, "An end of")


def test_unscored_options_are_found_with_a_hundred_persons():
    found = 0
    for rng in map(np.random.default_rng, range(20)):
        knows = rng.normal(0, 0.9, (100, 1)) - rng.normal(size=20) > rng.logistic(size=(100, 20))
        answers = np.where(knows, rng.integers(0, 4, 20), rng.integers(0, 4, (100, 20)))
        found += has_note(Responses.from_wide(numbered(answers)), "key=")
    assert found >= 19
    for seed in range(20):
        assert not has_note(Responses.from_wide(untidy_answers(100, 4, 20, seed=seed)), "key=")


def two_series(related):
    first = untidy_answers(300, items=12).astype(float).to_numpy()
    second = first if related else untidy_answers(300, items=12, seed=1).astype(float).to_numpy()
    return numbered(first[:, ::2], "ST1Q").join(numbered(second[:, 1::2], "ST2Q"))


@pytest.mark.parametrize("items", [None, "ST1Q1:ST2Q6"])
def test_several_scales_in_a_row_are_noted(items):
    frame = two_series(related=False)
    note = note_with(Responses.from_wide(frame, items=items), "ST1Q1 to ST1Q6 and ST2Q1 to ST2Q6")
    within = frame.iloc[:, :6].corr().to_numpy()[np.triu_indices(6, 1)].mean()
    assert float(note.split("about ")[1][:4]) == pytest.approx(within, abs=0.05)
    assert not has_note(Responses.from_wide(two_series(related=True), items=items), "series")


def test_no_range_over_several_scales_is_proposed():
    frame = two_series(related=False).assign(year=np.resize([2023, 2024], 300))
    with pytest.raises(DataError, match=r"2 series \(ST1Q1 to ST1Q6 and") as error:
        Responses.from_wide(frame)
    assert "ST1Q1:ST2Q6" not in str(error.value)
    with pytest.raises(DataError, match="items='ST1Q1:ST1Q6'"):
        Responses.from_wide(frame.drop(columns=frame.columns[6:12]))


def test_a_letter_after_the_number_stays_in_the_series_of_a_range():
    frame = untidy_answers(items=3).set_axis(["M1Q1_R", "M2Q1T_R", "M3Q1_R"], axis=1)
    assert not has_note(Responses.from_wide(frame, items="M1Q1_R:M3Q1_R"), "The range")


def test_half_of_a_bipolar_scale_is_not_proposed_as_missing():
    frame = (untidy_answers(items=4) - 3).join(numbered(untidy_answers(items=4).to_numpy(), "b"))
    with pytest.raises(DataError, match="from -2 to 2 on columns q1") as error:
        Responses.from_wide(frame)
    assert "missing" not in str(error.value)


def test_a_scale_without_a_middle_code():
    frame = untidy_answers(categories=4).replace({1: -2, 2: -1, 3: 1, 4: 2})
    advice = proposed(note_with(oplm.calibrate(frame), "No item has code 0"))
    mended = oplm.calibrate(Responses.from_wide(frame, **advice))
    assert mended.loglik == pytest.approx(oplm.calibrate(untidy_answers(categories=4)).loglik)


def test_binary_items_beside_longer_ones_lack_no_category():
    frame = oplm.simulate([[0.0]] * 3 + [[-1.0, 0.0, 1.0]] * 4, 200, seed=0).to_frame()
    assert not has_note(oplm.calibrate(frame), "at an end")
    frame["item7"] = frame["item7"].clip(upper=2)
    assert has_note(oplm.calibrate(frame), "Category 3 of item7 is unobserved at an end")
    slips = frame.clip(upper=1)
    slips.iloc[:3, 0] = 2
    assert has_note(oplm.calibrate(slips), "Category 2 of item2", "at an end")


def test_numbers_beside_labelled_answers_are_set_apart():
    frame = untidy_answers().astype(object).replace(dict(enumerate(WORDS, 1)))
    responses = Responses.from_wide(frame.assign(vote=np.resize([1, 2, 3], 150)), categories=WORDS)
    assert [*responses.persons] == ["vote"]
    with pytest.raises(DataError, match="'q9' has 1"):
        Responses.from_wide(frame.assign(q9=np.resize([1, 2, 3], 150)), categories=WORDS)


def test_the_labels_of_two_scales_are_not_listed_as_one():
    other = (
        untidy_answers(categories=2, items=3)
        .astype(object)
        .replace({1: "no", 2: "yes"})
        .add_prefix("b")
    )
    frame = untidy_answers().astype(object).replace(dict(enumerate(WORDS, 1))).join(other)
    with pytest.raises(DataError, match=r"8 columns.*seldom and sometimes\..*3 more columns"):
        Responses.from_wide(frame)


def test_a_numbered_question_with_value_labels_of_its_own(tmp_path):
    frame = untidy_answers().astype(float).assign(q9=np.resize([1.0, 2, 3, 4, 5], 150))
    labels = {name: dict(enumerate(WORDS, 1)) for name in frame}
    labels["q9"] = dict(enumerate(["trade", "care", "school", "office", "other"], 1))
    labels["q1"] = dict(enumerate(["poor", "fair", "good", "very good", "excellent"], 1))
    pyreadstat.write_sav(frame, path := tmp_path / "a.sav", variable_value_labels=labels)
    responses = oplm.read(path)
    assert has_note(responses, "Column q9", "its value labels")
    assert not has_note(responses, "q1", "its value labels")


def test_a_weak_item_of_the_series_is_called_an_item():
    frame = untidy_answers(1000).assign(q9=np.resize([1, 2, 3, 4, 5], 1000))
    responses = Responses.from_wide(frame)
    assert has_note(responses, "Item q9 is fitted, but is unrelated")
    assert not has_note(oplm.drop_items(responses, ["q9"]), "unrelated")


@pytest.mark.parametrize("names", [("raters", "marks"), ("by", "score")])
def test_ratings_on_a_long_scale_are_not_proposed_as_counts_of_patterns(names):
    frame = pd.MultiIndex.from_product(
        [range(1, 11), range(1, 6), (1, 2)], names=["students", "prompts", names[0]]
    ).to_frame(index=False)
    frame[names[1]] = np.random.default_rng(0).integers(4, 100, 100)
    try:
        said = " ".join(Responses.from_wide(frame).notes)
    except DataError as error:
        said = str(error)
    assert names[1] in said
    assert "weights=" not in said


@writes_r
def test_factors_of_r_keep_their_blanks_and_levels(tmp_path):
    frame = untidy_answers(items=3).astype(object).replace(dict(enumerate(WORDS, 1)))
    rdata.write_rds(path := tmp_path / "a.rds", frame.astype(pd.CategoricalDtype(WORDS[::-1])))
    found = oplm.read(path, categories=WORDS).to_frame()
    assert (
        found.astype(object).fillna("").to_numpy().tolist() == frame.fillna("").to_numpy().tolist()
    )


@pytest.mark.parametrize("stems", [("BG15", "BG16"), ("fear_", "joy_")])
def test_series_may_be_lettered(stems):
    names = [stem + letter for stem in stems for letter in "abcdef"]
    frame = two_series(related=False).set_axis(names, axis=1)
    series = f"{names[0]} to {names[5]} and {names[6]} to {names[11]}"
    assert has_note(Responses.from_wide(frame), series)
    with pytest.raises(DataError, match=series):
        Responses.from_wide(frame.assign(year=np.resize([2023, 2024], 300)))
    related = two_series(related=True).set_axis(names, axis=1)
    assert not has_note(Responses.from_wide(related), "series")


def test_the_parts_of_an_item_do_not_split_a_series():
    names = ["M1", "M2", "M3", "M4", "M5A", "M5B", "M6", "M7", "M8", "M9", "M10A", "M10B"]
    frame = two_series(related=True).set_axis(names, axis=1)
    with pytest.raises(DataError, match="items='M1:M10B'"):
        Responses.from_wide(frame.assign(year=np.resize([2023, 2024], 300)))
    frame = two_series(related=False).set_axis(
        ["A0a", "A0b", "A1", "A2", "A3", "A4", *names[6:]], axis=1
    )
    assert has_note(Responses.from_wide(frame), "A0a to A4 and M6 to M10B")


def test_a_label_that_ends_in_not_applicable_is_noted():
    labels = [*WORDS[:4], "Unfamiliar (N/A)"]
    frame = untidy_answers().astype(object).replace(dict(enumerate(labels, 1)))
    assert has_note(Responses.from_wide(frame, categories=labels), "missing='Unfamiliar (N/A)'")


def test_labels_with_commas_are_listed_as_they_are_typed():
    labels = ["No, never", "No, not yet", "Yes"]
    frame = untidy_answers(categories=3).astype(object).replace(dict(enumerate(labels, 1)))
    with pytest.raises(DataError, match='"No, never", "No, not yet" and Yes'):
        Responses.from_wide(frame)


def test_no_column_is_called_an_item_before_it_is_judged():
    frame = untidy_answers().assign(
        year=np.resize([2023, 2024], 150), born=np.resize([1990, 1991, 1992], 150), town="Ede"
    )
    found = oplm.check(frame)
    assert "'year' may not be an item" in found.errors[0]
    assert found.columns["role"].tolist() == ["unjudged"] * 8 + ["unclear", "unclear", "person"]


def symptoms_and_income(labels):
    """Ordered categoricals whose names form no series, and numbers that run against them."""
    frame = untidy_answers(600, items=6, blanks=0).astype(int)
    noisy = frame.sum(axis=1) + np.random.default_rng(0).normal(0, 25, len(frame))
    frame.columns = ["sad", "tired", "tense", "afraid", "angry", "lonely"]
    frame = frame.apply(lambda own: pd.Categorical.from_codes(own - 1, labels, ordered=True))
    return frame.assign(earnings=11 - pd.qcut(noisy, 11, labels=False))


@pytest.mark.parametrize("labels", [[1, 2, 3, 4, 5], [*"12345"], WORDS])
@pytest.mark.parametrize("reverse", [None, "earnings"])
def test_another_range_is_doubted_among_ordered_categoricals(labels, reverse):
    frame = symptoms_and_income(labels)
    assert note_with(Responses.from_wide(frame, reverse=reverse), "earnings", "may not be one")
    assert not has_note(Responses.from_wide(frame.drop(columns="earnings")), "may not be one")


def test_a_part_of_a_question_stays_in_a_series_with_two_numbers():
    frame = untidy_answers(items=4).set_axis(["U1Q1", "U1Q2A", "U1Q2B", "U2Q1"], axis=1)
    assert not has_note(Responses.from_wide(frame, items="U1Q1:U2Q1"), "The range")
    other = frame.rename(columns={"U1Q2B": "U1T2"})
    assert note_with(Responses.from_wide(other, items="U1Q1:U2Q1"), "The range", "column U1T2")


def test_the_note_on_the_shared_scale_names_its_items_where_others_are_declared():
    frame = untidy_answers(items=4)
    assert note_with(Responses.from_wide(frame), "The codes 1 to 5", "on all items alike")
    some = Responses.from_wide(frame, categories={"q1": [1, 2, 3, 4, 5]})
    assert note_with(some, "The codes 1 to 5", "on items q2, q3 and q4.")
