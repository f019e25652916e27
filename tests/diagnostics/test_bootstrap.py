"""Samples given the scores, their refits, and the p-values and cut-offs that come from them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import softmax

import oplm

from .. import oracles
from ..cases import anchor_table, assert_same_fit, untidy

SLOPES = [1, 2, 1, 2, 3, 1]


def refits(fit, draws, seed=0):
    found = []
    oplm.bootstrap(fit, lambda refit: found.append(refit) or 0, draws, seed)
    return found


def test_patterns_are_drawn_with_their_probabilities_given_the_score():
    scores = [np.array(own) for own in ([0, 1, 3], [0, 2], [0, 1, 1], [0, 1, 2])]
    rng = np.random.default_rng(0)
    truth = [np.append(0, rng.normal(0, 0.5, len(own) - 1)) for own in scores]
    data = oracles.draw(scores, truth, rng.normal(size=2000), rng)
    data[::3, 1] = np.nan
    fit = oplm.calibrate(data, oplm.Nominal(scores))
    deltas = [np.append(0, own) for _, own in fit.thresholds.groupby("item")["delta"]]
    drawn = np.array([refit.responses.to_frame().astype(float) for refit in refits(fit, 25)])
    assert (np.isnan(drawn) == np.isnan(data)).all()
    statistic = df = 0
    for rows, items in ((np.isnan(data[:, 1]), [0, 2, 3]), (~np.isnan(data[:, 1]), [0, 1, 2, 3])):
        own = [scores[i] for i in items]
        indicators, totals = oracles.patterns(own)
        before, after = (
            np.ravel_multi_index(x[..., rows, :][..., items].astype(int).T, list(map(len, own))).T
            for x in (data, drawn)
        )
        assert (totals[after] == totals[before]).all()
        logits = -indicators @ np.concatenate([deltas[i] for i in items])
        counts = np.bincount(after.ravel(), minlength=len(totals))
        for score in np.unique(totals):
            seen = counts[totals == score]
            expected = seen.sum() * softmax(logits[totals == score])
            statistic, df = (
                statistic + ((seen - expected) ** 2 / expected).sum(),
                df + len(seen) - 1,
            )
    assert 0.001 < stats.chi2.sf(statistic, df) < 0.999


def test_a_long_test_keeps_every_score():
    responses = oplm.simulate(np.linspace(-2, 2, 700), 150, sd=2.5, seed=0)
    before = responses.to_frame()
    after = refits(oplm.calibrate(responses, se=False), 1)[0].responses.to_frame()
    assert after.sum(axis=1).equals(before.sum(axis=1))
    assert (after != before).to_numpy(float).mean() > 0.15


@pytest.mark.parametrize(
    ("model", "options", "origin"),
    [
        (oplm.OPLM(SLOPES), {}, None),
        (oplm.OPLM(SLOPES), {}, ["item2", "item3"]),
        (oplm.RatingScale(discriminations=SLOPES), {}, "first-item"),
        (oplm.OPLM(SLOPES), {"anchors": anchor_table(("item1", 3, 0.5))}, None),
        (oplm.OPLM(SLOPES), {"method": oplm.MML(groups="sex")}, None),
    ],
)
def test_a_refit_equals_calibrating_its_sample(model, options, origin):
    def calibrated(responses):
        fit = oplm.calibrate(responses, model, **options)
        return fit if origin is None else oplm.with_origin(fit, origin)

    responses = untidy(1, SLOPES, 300, 4, weights=True)
    for refit in refits(calibrated(responses), 3):
        assert len(refit.responses) == responses.weights.sum()
        assert_same_fit(refit, calibrated(refit.responses), 1e-6)
        assert_same_fit(refit, pickle.loads(pickle.dumps(refit)))


def test_a_sample_that_lacks_a_rare_category_has_nan_there():
    fit = oplm.calibrate(untidy(0, [1] * 8, 100, 7))
    table = oplm.bootstrap(fit, lambda refit: refit.thresholds["threshold"], 12, seed=1)
    assert table.shape == (12, len(fit.thresholds))
    assert 0 < table.isna().to_numpy().mean() < 0.2
    for row, refit in zip(table.to_numpy(), refits(fit, 12, 1), strict=True):
        own = fit.thresholds[["item", "category"]].merge(refit.thresholds, how="left")["threshold"]
        assert_allclose(row[np.isfinite(row)], own[np.isfinite(row)])


@pytest.fixture(scope="module")
def small():
    """A fit and its refits. R1c keeps the data's groups, so no booklet here is pooled."""
    frame = untidy(2, SLOPES, 200, 3, blanks=0).to_frame()
    frame.iloc[::2, 0] = None
    frame = frame.assign(sex=["f", "f", "m", "m"] * 50)
    responses = oplm.Responses.from_wide(frame, weights=np.arange(200) % 3)
    fit = oplm.calibrate(responses, oplm.OPLM(SLOPES))
    return fit, refits(fit, 39, seed=5)


@pytest.mark.parametrize(
    "test",
    [
        oplm.r1c,
        lambda fit, **options: oplm.r1c(fit, False, **options),
        oplm.lr_test,
        lambda fit, **options: oplm.lr_test(fit, "sex", **options),
        lambda fit, **options: oplm.martin_loef(fit, [0, 1] * 3, **options),
    ],
)
def test_a_simulated_p_is_that_of_the_bootstrap(test, small):
    fit, samples = small
    found, drawn = test(fit, draws=39, seed=5), [test(own, draws=0).statistic for own in samples]
    assert found.p == (1 + np.sum(np.array(drawn) >= found.statistic)) / 40
    assert_allclose(found.cutoff, np.sort(drawn)[-2], atol=1e-4)
    assert "simulated, 39 samples" in str(found).splitlines()[0]


@pytest.mark.parametrize("conditional", [True, False])
def test_the_cut_offs_of_mean_squares_are_those_of_the_bootstrap(conditional, small):
    fit, samples = small
    table = oplm.mean_squares(fit, conditional, draws=39, seed=5)
    drawn = np.array([oplm.mean_squares(own, conditional)["outfit"] for own in samples])
    assert_allclose(table[["outfit_low", "outfit_high"]].T, np.sort(drawn, 0)[[0, -1]], atol=1e-6)
    above = (drawn > table["outfit"].to_numpy()).sum(axis=0)
    assert_allclose(table["outfit_p"], (np.minimum(above, 39 - above) + 1) / 20)


def test_the_cut_offs_of_q3_are_those_of_the_bootstrap(small):
    fit, samples = small
    table = oplm.local_dependence(fit, draws=39, seed=5).set_index(["item", "other"])
    drawn = pd.DataFrame(
        oplm.local_dependence(own).set_index(["item", "other"])["excess"] for own in samples
    )[table.index]
    assert_allclose(table["p"], (1 + (drawn >= table["excess"]).sum()) / 40)
    largest = np.sort((drawn * np.sqrt(table["n"])).max(axis=1))
    assert_allclose(table["cutoff"] * np.sqrt(table["n"]), largest[-2], atol=1e-6)


def test_rows_follow_the_seed_and_columns_the_statistic(small):
    fit = small[0]
    one, same, other = (oplm.bootstrap(fit, lambda own: own.loglik, 3, seed) for seed in (1, 1, 2))
    assert one.equals(same)
    assert len({*one["statistic"], *other["statistic"]}) == 6
    named = oplm.bootstrap(fit, lambda own: {"aic": own.aic, "loglik": own.loglik}, 3, 1)
    assert named["loglik"].tolist() == one["statistic"].tolist()
    table = oplm.bootstrap(fit, oplm.mean_squares, 2, 1)
    assert table["infit"].columns.equals(fit.items.index)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("loglik",), "function of a fit"),
        ((lambda own: own,), "must return numbers"),
        ((lambda own: 0, 0), "from 1 to"),
        ((lambda own: 0, 2.5), "whole number"),
        ((lambda own: np.zeros(1000), 10**6), "GB"),
    ],
)
def test_wrong_requests(arguments, message, small):
    with pytest.raises(oplm.OplmError, match=message):
        oplm.bootstrap(small[0], *arguments)


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: oplm.bootstrap(fit, lambda own: 0, seed=-1),
        lambda fit: oplm.r1c(fit, seed=-1),
        lambda fit: oplm.lr_test(fit, seed=-1),
        lambda fit: oplm.martin_loef(fit, [0, 1] * 3, seed=-1),
        lambda fit: oplm.mean_squares(fit, seed=-1),
        lambda fit: oplm.local_dependence(fit, seed=-1),
        lambda fit: oplm.tune_discriminations(fit.responses, seed=-1),
        lambda fit: oplm.simulate(fit, 5, seed=-1),
    ],
)
def test_a_negative_seed_is_refused(call, small):
    with pytest.raises(oplm.OplmError, match="seed must be a whole number from 0 up"):
        call(small[0])


@pytest.mark.parametrize(("model", "method"), [("rsm", "cml"), ("pcm", "log-linear")])
def test_the_cut_off_of_an_anchored_fit_is_that_of_whole_refits(model, method, verbal):
    anchors = anchor_table(("S1DoCurse", 1, 0.5), ("S1DoScold", 2, 1.5))
    fit = oplm.calibrate(verbal.iloc[:, :5], model, method, anchors=anchors)
    drawn = oplm.bootstrap(fit, lambda own: oplm.residual_pca(own, draws=0).eigenvalues, 19, 0)
    assert_allclose(oplm.residual_pca(fit, draws=19).cutoff, drawn["PC1"].max(), atol=1e-7)


def test_the_warning_on_redrawn_samples_gives_no_advice_about_them():
    """One person alone ties the last two items to the first two, so many samples fall apart."""
    rows = [[1, 0, 0, 0], [0, 1, 0, 0], [1, 1, 1, 0], [1, 1, 0, 1]] * 6 + [[1, 0, 1, 0]]
    fit = oplm.calibrate(np.array(rows))
    with pytest.warns(UserWarning, match="simulated samples could not be fitted") as caught:
        oplm.bootstrap(fit, lambda refit: refit.loglik, 60, 1)
    cause = str(caught[0].message).split("In the last such sample: ")[1]
    assert cause.endswith("so their distance is infinite.")
