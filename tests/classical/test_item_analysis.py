"""Classical statistics and distractors, against dexter and against pandas."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import oplm

from ..cases import ROOT, exam, external, in_two_booklets

STATISTICS = ["n", "mean", "sd", "p_value", "rit", "rir"]
RAW = pd.read_csv(ROOT / "data" / "exam_old.csv", index_col="candidate")
KEY = pd.read_csv(ROOT / "data" / "exam_old_key.csv", index_col="item")["key"]


def test_fims_against_dexter():
    key = pd.read_csv(external("fims_key.csv"), index_col="item")["key"]
    responses = oplm.read(external("fims_raw.csv"), key=key, items=key.index)
    table = oplm.item_analysis(responses)
    items = pd.read_csv(external("fims.dexter_tia_items.csv"), index_col="item_id").loc[key.index]
    theirs = ["n_persons", "mean_score", "sd_score", "pvalue", "rit", "rir"]
    assert_allclose(table[STATISTICS], items[theirs], rtol=0, atol=1e-12)
    assert table.attrs["alpha"] == pytest.approx(0.690585057744729, abs=1e-12)
    assert table["better_key"].isna().all()
    expected = pd.read_csv(external("fims.dexter_tia_distractors.csv"), index_col=[1, 2])
    found = oplm.distractors(responses).set_index(["item", "response"])
    assert len(found) == len(expected)
    assert_allclose(
        found.loc[expected.index, ["score", "n", "share", "rar"]],
        expected[["item_score", "n", "rvalue", "rar"]],
        rtol=0,
        atol=1e-12,
    )


def by_pandas(frame):
    total = frame.sum(axis=1)
    rit, rir = frame.corrwith(total), frame.apply(lambda own: own.corr(total - own))
    columns = [frame.count(), frame.mean(), frame.std(), frame.mean() / 2, rit, rir]
    return pd.concat(columns, axis=1, keys=STATISTICS)


def test_booklets_apart_and_together(verbal):
    data = in_two_booklets(verbal)
    parts = [by_pandas(data[first::2].dropna(axis=1)) for first in (0, 1)]
    apart = oplm.item_analysis(data, by="booklet")
    for number, part in enumerate(parts, 1):
        assert_allclose(apart.loc[number][STATISTICS], part)
    together = oplm.item_analysis(data)
    assert_allclose(together["rir"], pd.concat(parts)["rir"].groupby(level=0).mean()[data.columns])
    assert_allclose(together[["mean", "sd"]], data.agg(["mean", "std"]).T)
    assert together.attrs["alpha"] == pytest.approx(oplm.reliability(oplm.calibrate(data))["alpha"])


def test_skipped_answers_keep_their_persons_and_bias_nothing():
    frame = oplm.simulate(np.linspace(-2, 2, 60), 3000, seed=0).to_frame()
    blanks = frame.mask(np.random.default_rng(0).random(frame.shape) < 0.08)
    whole, found = oplm.item_analysis(frame), oplm.item_analysis(blanks)
    assert found["n"].tolist() == blanks.count().tolist()
    assert_allclose(found["rir"], whole["rir"], atol=0.025)
    assert abs((found["rir"] - whole["rir"]).mean()) < 0.005


def test_weights_are_repeated_rows_and_long_data_are_wide_data():
    raw, weights = RAW[:200], np.arange(200) % 3
    weighted = oplm.Responses.from_wide(raw, key=KEY, weights=weights)
    repeated = oplm.Responses.from_wide(raw.iloc[np.repeat(range(200), weights)], key=KEY)
    long = (
        raw.assign(w=weights).reset_index().melt(["candidate", "w"]).sample(frac=1, random_state=0)
    )
    long = oplm.Responses.from_long(
        long, "candidate", "variable", "value", key=KEY, weights="w", items=KEY.index
    )
    for other in (repeated, long, pickle.loads(pickle.dumps(weighted))):
        for table in (oplm.item_analysis, oplm.distractors):
            assert_allclose(*(table(own).select_dtypes("number") for own in (other, weighted)))


def test_options_keep_blanks_and_ignore_case():
    raw = RAW.copy()
    raw.iloc[::5] = raw.iloc[::5].apply(lambda column: column.str.lower())
    table = oplm.distractors(oplm.Responses.from_wide(raw, key=KEY, omitted=""))
    own, answers = table[table["item"] == "q9"].set_index("response"), RAW["q9"].fillna("")
    assert own["n"].to_dict() == answers.value_counts().to_dict()
    rest = (RAW.fillna("") == KEY.tolist()).drop(columns="q9").sum(axis=1)
    assert_allclose(own["rar"], [rest.corr(1.0 * (answers == option)) for option in own.index])
    assert own.index[own["score"] == 1].tolist() == [KEY["q9"]]


def test_a_wrong_key_is_named_and_mended():
    responses = exam("new", omitted="")
    table = oplm.item_analysis(responses)
    assert table["better_key"].dropna().to_dict() == {"q25": "D"}
    assert "item q25 is likely wrong: option 'D'" in table.attrs["notes"][0]
    mended = oplm.rekey(responses, {"q25": "d"})
    assert oplm.item_analysis(mended).attrs["notes"] == []
    raw = pd.read_csv(ROOT / "data" / "exam_new.csv")
    assert mended.to_frame()["q25"].tolist() == (raw["q25"] == "D").tolist()
    fit = oplm.calibrate(mended)
    assert oplm.abilities(fit, raw).equals(oplm.abilities(fit))
    with pytest.raises(oplm.DataError, match="must be among the options 'A', 'B', 'C' or 'D'"):
        oplm.rekey(responses, {"q25": "E"})


def test_a_key_that_nobody_chose_and_an_item_of_noise():
    noise = np.random.default_rng(0).choice([*"ABCD"], len(RAW))
    key = {**KEY, "q1": "Z", "noise": "A"}
    table = oplm.item_analysis(oplm.Responses.from_wide(RAW.assign(noise=noise), key=key))
    assert table["better_key"].dropna().to_dict() == {"q1": KEY["q1"]}


def test_responses_without_their_options_are_refused(verbal):
    with pytest.raises(oplm.DataError, match="No item has a key"):
        oplm.distractors(verbal)
    fit = oplm.calibrate(exam("old", omitted=""))
    with pytest.raises(oplm.DataError, match="do not hold the options"):
        oplm.bootstrap(fit, lambda refit: oplm.distractors(refit.responses), 1)


def test_constant_and_empty_items_and_persons(verbal):
    data = verbal.iloc[:100, :5].assign(same=1, empty=np.nan).astype(float)
    data.iloc[0], data.iloc[1, 1:] = np.nan, np.nan
    table = oplm.item_analysis(oplm.Responses.from_wide(data, items=data.columns))
    assert table["n"].tolist() == [99, 98, 98, 98, 98, 98, 0]
    assert table["rir"].notna().tolist() == [True] * 5 + [False] * 2


def answers_with(**counts):
    """Each item has so many persons in each of its categories."""
    return pd.DataFrame({name: np.repeat(range(len(own)), own) for name, own in counts.items()})


@pytest.mark.parametrize("categories", [None, [1, 2, 3, 4, 5]])
def test_the_p_value_is_a_share_of_a_top_that_nobody_chose(categories):
    frame = answers_with(q1=[20] * 5, q2=[10, 20, 40, 20, 10], q3=[50, 30, 15, 5], q4=[90, 10])
    responses = oplm.Responses.from_wide(frame + 1, categories=categories, reverse="q2")
    table = oplm.item_analysis(responses)
    assert table["max_score"].tolist() == [4] * 4
    assert_allclose(table["p_value"], [0.5, 0.5, 0.75 / 4, 0.1 / 4])
    assert ["items q3 and q4" in note for note in table.attrs["notes"]] == [True] * (not categories)


def test_mixed_formats_keep_their_own_tops():
    frame = answers_with(q1=[40, 60], q2=[97, 3], q3=[30, 30, 40], q4=[20] * 5, q5=[50, 30, 15, 5])
    table = oplm.item_analysis(oplm.Responses.from_wide(frame, items=frame.columns))
    assert table["max_score"].tolist() == [1, 1, 2, 4, 4]
    assert_allclose(table["p_value"], [0.6, 0.03, 0.55, 0.5, 0.75 / 4])
    assert "item q3. The p_value takes 2 " in table.attrs["notes"][0]
    assert "item q5. The p_value takes 4 " in table.attrs["notes"][1]
