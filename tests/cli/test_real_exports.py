"""Small inputs of our own, each with a fault that a public data set showed."""

import io

import numpy as np
import pandas as pd
import pytest

import oplm
from oplm.responses.association import Association

from ..cases import untidy_answers

WORDS = ["sad", "tired", "tense", "lonely", "dull", "slow", "weak", "numb"]


@pytest.fixture
def on(run, tmp_path):
    """Runs a command on a table."""

    def command(name, frame, *flags):
        frame.to_csv(tmp_path / "data.csv", index=False)
        return run(name, tmp_path / "data.csv", *flags)

    return command


def notes_of(frame, **options):
    return " ".join(oplm.Responses.from_wide(frame, **options).notes)


def chosen_options(persons=600, items=12):
    """The options 1 to 5 that were chosen, and the scores."""
    right = oplm.simulate(np.linspace(-1, 0.5, items), persons, sd=1.4, seed=1).to_frame()
    key = np.arange(items) % 5
    wrong = (key + np.random.default_rng(0).integers(1, 5, right.shape)) % 5
    names = [f"q{k}" for k in range(1, items + 1)]
    return pd.DataFrame(1 + np.where(right, key, wrong), columns=names), right.set_axis(
        names, axis=1
    )


@pytest.mark.parametrize("skipping", [0, 12])
def test_raw_options_get_a_note_and_no_advice_to_reverse(on, skipping):
    options, _ = chosen_options()
    options.iloc[:skipping] = 0
    err = on("fit", options)[2]
    assert "commonest answer" in err
    assert "score them with --key" in err
    assert "--reverse" not in err


def test_the_report_does_not_advise_to_reverse_raw_options(tmp_path):
    page = oplm.report(oplm.calibrate(chosen_options()[0]), tmp_path / "report.html").read_text()
    assert "may have no order" in page
    assert "--reverse" not in page


def test_raw_options_among_scored_items(on):
    options, scores = chosen_options(items=16)
    err = on("fit", scores.assign(q1=options.q1, q3=options.q3, q4=options.q4))[2]
    assert "On items q3 and q4, a code inside the scale" in err
    assert "low on item q1. Check the key." in err
    assert "--missing" not in err
    assert "--reverse" not in err


def test_a_liking_for_the_ends_is_not_multiple_choice():
    rng = np.random.default_rng(0)
    lean = np.resize([-0.8, 0.8, 0], 12) + rng.normal(0, 0.7, (800, 12))
    codes = np.clip(np.round(lean * rng.lognormal(0, 0.6, (800, 1))), -2, 2).astype(int) + 3
    assert "commonest" not in notes_of(pd.DataFrame(codes).add_prefix("q"))


def test_half_of_the_items_reversed_are_all_turned():
    rng = np.random.default_rng(0)
    signs = np.resize([1, -1], 20)[:, None]
    trait, agreeing = rng.normal(size=(2, 1000))
    values = signs * trait + 0.7 * agreeing + rng.normal(size=(20, 1000))
    assert abs(Association.of_numbers(values).sign @ signs[:, 0]) == 20


def test_a_covariate_with_a_plain_name_among_a_hundred_persons():
    items = untidy_answers(100).set_axis(WORDS, axis=1)
    assert "may not be one" not in notes_of(items)
    frame = items.assign(opleiding=np.random.default_rng(1).integers(1, 6, 100))
    assert "Column opleiding is fitted as an item, but may not be one" in notes_of(frame)


def test_labels_in_the_order_of_the_alphabet():
    labels = ["never", "rarely", "often", "always"]
    frame = untidy_answers(200, 4).astype(object).replace(dict(enumerate(labels, 1)))
    assert "order of the alphabet" in notes_of(frame, categories=sorted(labels))
    assert "order of the alphabet" not in notes_of(frame, categories=labels)


def test_a_dropped_column_is_no_longer_doubted(on):
    frame = untidy_answers().assign(urban=np.arange(150) % 5 + 1)
    assert "fitted as an item" in on("fit", frame)[2]
    assert "fitted as an item" not in on("fit", frame, "--drop", "urban")[2]


def test_ranks():
    ranks = np.random.default_rng(0).normal([0, 1, 2, 3], 2, (80, 4)).argsort().argsort()
    (note,) = oplm.Responses.from_wide(pd.DataFrame(ranks, columns=WORDS[:4])).notes
    assert note.startswith("The items hold ranks")


@pytest.mark.parametrize(("objects", "judges"), [(3, 12), (6, 5), (9, 40)])
def test_ranks_with_a_column_per_judge(objects, judges):
    rng = np.random.default_rng(0)
    ranks = rng.normal(size=(objects, judges)).argsort(axis=0)
    for codes, ranked in ((ranks, True), (rng.integers(objects, size=ranks.shape), False)):
        notes = oplm.Responses.from_wide(pd.DataFrame(codes).add_prefix("j")).notes
        assert any(note.startswith("Each column ranks the rows") for note in notes) == ranked


def test_a_weight_does_not_hide_that_the_answers_are_labels():
    frame = untidy_answers(50, 2).astype(object).replace({1: "no", 2: "yes"})
    with pytest.raises(oplm.DataError, match="The answers are not numbers"):
        notes_of(frame.assign(weight=np.linspace(0.3, 2, 50)))


def test_long_ratings_get_the_flags_that_model_the_raters(on):
    frame = crossed_ratings().rename(columns={"judge": "item"})
    frame = pd.concat([frame.assign(raterID=1), frame.assign(raterID=2, score=6 - frame.score)])
    assert "--person paper --item item --response score --facets raterID." in on("fit", frame)[2]


@pytest.mark.parametrize("opening", ["I", "Do you ever"])
def test_questions_that_start_alike_are_no_series(opening):
    names = [f"{opening} feel {word} all day" for word in WORDS[:7]] + ["My mind goes blank"]
    assert "may not be one" not in notes_of(untidy_answers().set_axis(names, axis=1))


@pytest.mark.parametrize("labels", [["a", "b", "c"], [1, 2, 3]])
def test_raters_of_whom_most_persons_have_one(on, labels):
    frame = untidy_answers(150, items=4)
    frame = frame.assign(idstud=np.arange(150) % 135 + 500, rater=np.repeat(labels, 50))
    assert "To model it, give --person idstud --facets rater." in on("fit", frame)[2]
    status, out, err = on("fit", frame, "--facets", "rater", "--method", "mml")
    assert (status, "135 persons" in out, "To model it" in err) == (0, True, False)


def crossed_ratings():
    scores = untidy_answers(40, items=6, blanks=0).rename_axis("paper").reset_index()
    return scores.melt("paper", var_name="judge", value_name="score")


def test_the_only_other_column_holds_the_ratings(on):
    flags = "--person", "paper", "--facets", "judge", "--format", "csv"
    found = on("fit", crossed_ratings(), *flags)
    assert found[:2] == (0, on("fit", crossed_ratings(), *flags, "--response", "score")[1])


def test_a_second_id_does_not_swap_persons_and_raters(on):
    frame = crossed_ratings().rename(columns={"score": "style"})
    frame = frame.assign(skill=frame["style"].to_numpy()[::-1], number=frame.paper % 20 + 1)[
        frame.paper < 20
    ]
    status, out, err = on("fit", frame, "--person", "paper", "--facets", "judge")
    assert (status, "item (2)" in out, "--person judge" in err) == (0, True, False)


@pytest.mark.parametrize(
    "flags",
    [
        ["--clusters", "teacher"],
        ["--method", "mml", "--groups", "teacher"],
        ["--method", "mml", "--regressors", "C(teacher)"],
        ["--split", "teacher=sad"],
    ],
)
def test_a_column_that_a_flag_uses_is_no_item(on, flags):
    frame = untidy_answers(200).set_axis(WORDS, axis=1).assign(teacher=np.arange(200) % 5 + 1)
    flags = *flags, "--format", "csv"
    assert on("fit", frame, *flags)[:2] == (0, on("fit", frame, *flags, "--items", "sad:numb")[1])


def test_replicate_weights_that_outnumber_the_items():
    weights = pd.DataFrame(np.random.default_rng(0).uniform(50, 90, (50, 20)).repeat(3, axis=0))
    frame = untidy_answers().assign(female=np.arange(150) % 2).join(weights.add_prefix("W_FSTR"))
    assert list(oplm.Responses.from_wide(frame).items) == list(frame.columns[:8])


def test_a_range_of_items_with_other_columns_inside():
    frame = untidy_answers()
    mixed = frame.rename(columns={"q4": "attention"})
    assert "the items include column attention" in notes_of(mixed, items="q1:q8")
    assert "range" not in notes_of(frame.rename(columns={"q4": "q3b", "q6": "q5.1"}), items="q1:q8")


def test_a_key_file_without_item_names(on, tmp_path):
    options, scores = chosen_options(100, 5)
    (tmp_path / "key.csv").write_text('"key"\nA\nB\nC\nD\nE\n')
    letters = options.replace(dict(enumerate("ABCDE", 1)))
    out = on("items", letters, "--key", tmp_path / "key.csv", "--format", "csv")[1]
    np.testing.assert_allclose(pd.read_csv(io.StringIO(out))["mean"], scores.astype(float).mean())


def test_regressors_with_labels_or_a_missing_code():
    row = np.arange(150)
    frame = untidy_answers().assign(country=row % 4, books=row % 10, status=16 + row % 70)
    frame.loc[:5, "status"] = 99
    method = oplm.MML(regressors=["country", "books", "status"])
    notes = [note for note in oplm.calibrate(frame, method=method).notes if "regressor " in note]
    assert len(notes) == 2
    assert "regressors=['C(country)']" in notes[0]
    assert notes[1].startswith("6 persons have 99 on the regressor status")


@pytest.fixture
def survey():
    rng = np.random.default_rng(0)
    names = ["PV1MATH", "PV1READ", "PV2MATH", "PV2READ"]
    frame = pd.DataFrame(rng.normal([500, 530, 500, 530], 90, (40, 4)), columns=names)
    return frame.assign(TOTWGT=rng.uniform(1, 9, 40), books=np.resize([1, 2, np.nan], 40))


def test_a_range_of_plausible_values_over_two_domains(on, survey):
    status, _, err = on("pool", survey, "--values", "PV1MATH:PV2MATH")
    assert (status, "--values PV1MATH,PV2MATH." in err) == (2, True)


def test_pooling_says_what_it_lacks(on, survey):
    err = on("pool", survey, "--values", "PV1MATH")[2]
    assert "One plausible value" in err
    assert "give --weights TOTWGT" in err


def test_pooling_by_a_group_with_blanks(on, survey):
    flags = "--values", "PV1MATH,PV2MATH", "--weights", "TOTWGT", "--groups", "books"
    _, out, err = on("pool", survey, *flags, "--format", "csv")
    means = [
        np.average((own.PV1MATH + own.PV2MATH) / 2, weights=own.TOTWGT)
        for _, own in survey.groupby("books")
    ]
    np.testing.assert_allclose(pd.read_csv(io.StringIO(out))["estimate"][::2], means)
    assert err == "note: 13 persons are in no group, as books is blank."


@pytest.mark.parametrize("flags", [[], ["--groups", "sex"]])
def test_plausible_values_from_one_population(on, run, tmp_path, flags):
    frame = untidy_answers().assign(sex=np.arange(150) % 2)
    on("fit", frame, "--method", "mml", *flags, "--out", tmp_path)
    err = run("score", tmp_path / "fit.json", tmp_path / "data.csv", "--plausible", 2)[2]
    assert ("understate differences" in err) == (not flags)


@pytest.mark.parametrize("flags", [(), ("--person", "id")])
def test_scores_as_text_follow_whole_ids(run, flags, tmp_path):
    frame = untidy_answers(40).astype(float)
    oplm.save(oplm.calibrate(frame), tmp_path / "fit.json")
    frame = frame.assign(age=np.resize([20.5, 31], 40), id=np.arange(1.0, 41))
    frame.to_parquet(tmp_path / "new.parquet")
    command = "score", tmp_path / "fit.json", tmp_path / "new.parquet", *flags
    header, first = (line.split() for line in run(*command)[1].splitlines()[:2])
    table = pd.read_csv(io.StringIO(run(*command, "--format", "csv")[1]))
    assert table.columns[:2].tolist() == (["id", "age"] if flags else ["age", "id"])
    assert header == ["id", *table.columns[2:], "age"]
    assert (first[0], first[-1]) == ("1", "20.500")
    assert first[header.index("theta")] == f"{table.theta[0]:.3f}"


def test_a_key_says_that_skipped_items_are_not_wrong():
    options, right = chosen_options(100)
    key = [1 + k % 5 for k in range(12)]
    skipped = np.random.default_rng(0).random(options.shape) < 0.03
    assert "omitted=''" in notes_of(options.mask(skipped), key=key)
    followed = oplm.Responses.from_wide(options.mask(skipped), key=key, omitted="")
    assert followed.to_frame().to_numpy().tolist() == right.mask(skipped, 0).to_numpy().tolist()
    in_booklets = options.assign(q1=options.q1[:50], q2=options.q2[50:])
    for notes in (
        " ".join(followed.notes),
        *(notes_of(f, key=key) for f in (options, in_booklets)),
    ):
        assert "A blank" not in notes


def agreeing(seed, persons=300):
    """Ratings of which the last three are reversed, by persons who differ in how they agree."""
    rng = np.random.default_rng(seed)
    view = rng.normal(size=(persons, 1)) * [1, 1, 1, 1, -1, -1, -1]
    latent = view + rng.normal(0, 0.65, (persons, 1)) + rng.normal(size=view.shape)
    return pd.DataFrame(np.digitize(latent, [-1.5, -0.5, 0.5, 1.5]), columns=WORDS[:7])


def test_a_habit_of_agreeing_does_not_hide_reversed_items():
    frame = agreeing(0)
    assert all(frame[name].corr(frame.sum(axis=1) - frame[name]) > 0 for name in frame)
    assert f"reverse={WORDS[4:7]}" in " ".join(oplm.calibrate(frame).notes)
    unrelated = frame[WORDS[:4]].join(agreeing(1)[WORDS[4:7]])
    assert "reverse=" not in " ".join(oplm.calibrate(unrelated).notes)


def test_long_data_in_chunks_get_a_remedy_that_exists(on, tmp_path):
    long = untidy_answers(40).reset_index(names="id").melt("id", var_name="item", value_name="resp")
    assert "whole, with --no-stream." in " ".join(on("fit", long, "--stream")[2].split())
    assert on("fit", long, "--no-stream")[0] == 0
    with pytest.raises(oplm.DataError, match=r"whole, with oplm\.read\.$"):
        next(oplm.read_chunks(tmp_path / "data.csv"))
