"""Anchors, and other origins."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import oplm
from oplm import DataError

from .. import oracles
from ..cases import anchor_table, by_label, has_note, lltm_design, printed_calibration


def test_the_anchored_table_of_the_oplm_program(pcm, verbal):
    printed = printed_calibration("VERBAL_FX.CML")[["threshold", "se"]]
    anchors = by_label(pcm.thresholds).loc[printed.index[printed["se"].isna()]]
    fit = oplm.calibrate(verbal, anchors=anchors.reset_index("category"))
    assert_allclose(
        by_label(fit.thresholds).loc[printed.index, printed.columns], printed.fillna(0), atol=5e-4
    )
    assert fit.n_parameters == 38


@pytest.mark.parametrize("name", ["pcm", "rsm", "components", "linear"])
def test_anchoring_one_threshold_only_moves_the_origin(name, verbal):
    design = lltm_design(verbal.columns).assign(level=1)
    model = {"components": oplm.Components(1), "linear": oplm.Linear(design)}.get(name, name)
    free = oplm.with_origin(oplm.calibrate(verbal, model), "first-threshold")
    fit = oplm.calibrate(verbal, model, anchors=anchor_table(("S1WantCurse", 1, 3.0)))
    assert_allclose(fit.thresholds["threshold"], free.thresholds["threshold"] + 3, atol=1e-9)
    assert_allclose(fit.thresholds["se"], free.thresholds["se"], atol=1e-8)
    assert fit.n_parameters == free.n_parameters
    assert fit.items["status"].tolist()[:2] == ["anchored", "ok"]
    if name != "pcm":
        assert_allclose(oplm.with_origin(fit, "first-threshold").effects, free.effects, atol=1e-8)


def test_single_thresholds_leave_the_others_at_their_maximum():
    data, scores, _ = oracles.random_test(0, items=4, persons=150)
    long = [i for i, own in enumerate(scores) if len(own) > 2]
    fit = oplm.calibrate(
        data, oplm.Nominal(scores), anchors=anchor_table((long[0], 2, 1.0), (long[1], 1, -0.5))
    )
    free = (fit.thresholds["se"] > 0).to_numpy()
    assert fit.thresholds["threshold"][~free].tolist() == [1.0, -0.5]
    slopes = oracles.gradient(
        lambda t: oracles.conditional_loglik(data, scores, oracles.deltas_of(scores, t)),
        fit.thresholds["threshold"].to_numpy(),
    )
    assert_allclose(slopes[free], 0, atol=1e-6)
    assert np.abs(slopes[~free]).min() > 1


def test_displacement_is_the_move_of_an_item_released_alone(pcm, verbal):
    anchors = pcm.thresholds[["item", "category", "threshold"]]
    anchors.loc[:1, "threshold"] += [0.5, 1.5]
    fit = oplm.calibrate(verbal, anchors=anchors)
    assert (fit.n_parameters, fit.converged, fit.iterations) == (0, True, 0)
    assert_allclose(fit.displacement["displacement"][:2], [-0.5, -1.5], atol=1e-7)
    released = oplm.calibrate(verbal, anchors=anchors.drop([6, 7])).thresholds
    assert_allclose(
        fit.displacement["displacement"][6:8],
        (released["threshold"] - anchors["threshold"])[6:8],
        atol=1e-7,
    )
    assert "displacement" in str(fit)


@pytest.mark.parametrize("model", ["pcm", "rsm"])
def test_one_person_with_every_parameter_anchored(model, verbal):
    bank = oplm.calibrate(verbal, model)
    person = pd.DataFrame([[1, 2, np.nan]], columns=verbal.columns[:3])
    fit = oplm.calibrate(person, model, anchors=bank)
    assert_allclose(fit.thresholds["threshold"], bank.thresholds["threshold"][:6], atol=1e-12)
    deltas = oracles.deltas_of([np.arange(3)] * 3, fit.thresholds["threshold"])
    assert_allclose(fit.loglik, oracles.conditional_loglik(person, [np.arange(3)] * 3, deltas))
    assert fit.displacement["displacement"].isna().all()
    assert has_note(fit, "not in the data")


def test_an_anchor_that_spans_a_gap_keeps_its_meaning(verbal):
    old = oplm.calibrate(verbal.assign(S1WantCurse=verbal["S1WantCurse"].replace(1, 2)))
    fit = oplm.calibrate(verbal, anchors=old)
    assert_allclose(fit.thresholds["delta"][1], old.thresholds["delta"][0], atol=1e-12)
    assert fit.n_parameters == 1


def test_tied_scores_are_anchored_by_delta(verbal):
    model = oplm.Nominal([[0, 1, 1], [0, 0, 1], [0, 1, 2]] * 8)
    old = oplm.calibrate(verbal, model)
    fit = oplm.calibrate(verbal, model, anchors=old.thresholds[:4])
    assert_allclose(fit.thresholds["delta"], old.thresholds["delta"], atol=1e-8)


def test_anchors_must_suit_a_constrained_model(verbal, pcm):
    with pytest.raises(DataError, match="contradict the model"):
        oplm.calibrate(verbal, "rsm", anchors=pcm)
    rounded = oplm.calibrate(verbal, "rsm").thresholds[:12].round(2)
    assert has_note(oplm.calibrate(verbal, "rsm", anchors=rounded), "anchors were moved")


@pytest.mark.parametrize(
    ("anchors", "message"),
    [
        ({"S1DoCurse": 0}, "columns item, category and threshold"),
        (anchor_table(("x", 1, 0)), "None of the anchors"),
        (anchor_table(), "empty"),
        (anchor_table(("S1DoCurse", 1, 0), ("S1DoCurse", 1, 1)), "repeated"),
        (anchor_table(("S1DoCurse", 1, np.nan)), "is nan"),
        (anchor_table(("S1DoCurse", 1, 1e4)), "within 100"),
        (anchor_table(("S1DoCurse", "yes", 0)), "upper categories"),
        (anchor_table(("S1DoCurse", 1, 0)).assign(score=3), "score 3"),
    ],
)
def test_faulty_anchors(anchors, message, verbal):
    with pytest.raises(DataError, match=message):
        oplm.calibrate(verbal, anchors=anchors)


def test_origins_move_estimates_and_covariance_together(verbal):
    fit = oplm.calibrate(verbal.assign(S1DoCurse=verbal["S1DoCurse"] > 0))
    item = fit.thresholds["item"]
    share = 1 / item.map(item.value_counts())
    chosen = ["S1DoCurse", "S4DoShout"]
    for origin, weights in (
        ("mean-item", share / 24),
        ("first-item", share * (item == "S1WantCurse")),
        (chosen, share * item.isin(chosen) / 2),
    ):
        moved = oplm.with_origin(fit, origin)
        centring = np.eye(47) - weights.to_numpy()
        assert_allclose(
            moved.thresholds["threshold"], centring @ fit.thresholds["threshold"], atol=1e-12
        )
        assert_allclose(moved.cov, centring @ fit.cov.to_numpy() @ centring.T, atol=1e-12)
        assert_allclose(oplm.with_origin(moved, "mean-threshold").cov, fit.cov, atol=1e-12)
        assert moved.origin != fit.origin
    for wrong in ("middle", ["x"], []):
        with pytest.raises(oplm.OplmError, match="origin"):
            oplm.with_origin(fit, wrong)


def test_items_that_are_released_in_one_batch_do_not_affect_each_other(pcm, verbal, monkeypatch):
    data = verbal.mask(np.random.default_rng(0).random(verbal.shape) < 0.1)
    data = data.assign(S1DoCurse=0, S2DoCurse=data["S2DoCurse"].clip(upper=1))
    anchors = pcm.thresholds.assign(threshold=pcm.steps + np.resize([0, 0, 0, 3, -1], 48))
    together = oplm.calibrate(data, anchors=anchors).displacement
    assert 0 < together["displacement"].isna().sum() < 4
    monkeypatch.setattr("oplm.optimize.displacement.BATCH", 0)
    pd.testing.assert_frame_equal(oplm.calibrate(data, anchors=anchors).displacement, together)
