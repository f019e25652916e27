"""The published CML algorithms: each is what it names, climbs, and arrives."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import expit, logit

import oplm

from .. import oracles
from ..cases import (
    ALGORITHMS,
    CML_CASES,
    FIGURES,
    SWEEPS,
    anchor_table,
    assert_never_falls,
    assert_same_fit,
    cml_case,
    lltm_design,
    reference,
)


def after(sweeps, data, model="pcm", anchors=None, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", oplm.ConvergenceWarning)
        return oplm.calibrate(data, model, oplm.CML(max_iter=sweeps, **options), anchors=anchors)


@pytest.mark.parametrize("name", CML_CASES)
@pytest.mark.parametrize("algorithm", [*SWEEPS, "newton"])
def test_reference_cases(algorithm, name, verbal):
    fit = oplm.calibrate(**cml_case(name, verbal), method=oplm.CML(algorithm))
    columns = ["threshold", "se"]
    assert_allclose(fit.thresholds[columns], reference(name)[columns], atol=1e-7, rtol=0)
    assert_allclose(fit.history["loglik"].iloc[-1], FIGURES[name]["loglik"], atol=1e-7, rtol=0)
    assert_never_falls(fit)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_random_models_from_ten_logits_off(algorithm, seed):
    data, scores, weights = oracles.random_test(seed)
    arguments = oplm.Responses.from_wide(data, weights=weights), oplm.Nominal(scores)
    best = oplm.calibrate(*arguments)
    start = best.thresholds["threshold"] + np.random.default_rng(seed).choice(
        [-10, 10], len(best.thresholds)
    )
    fit = oplm.calibrate(*arguments, oplm.CML(algorithm, hold_first=seed == 3, start=start))
    assert_same_fit(fit, best, atol=1e-7)
    assert_never_falls(fit)
    at_start = oracles.conditional_loglik(data, scores, oracles.deltas_of(scores, start), weights)
    assert fit.history["loglik"].iloc[0] > at_start


@pytest.mark.parametrize("algorithm", ["auto", "odds-ratio", "false-position"])
def test_a_long_test_from_far_off_needs_new_tilts_in_mid_sweep(algorithm):
    responses = oplm.simulate(np.linspace(-1, 1, 600), 200, seed=0)
    fit = oplm.calibrate(responses, method=oplm.CML(algorithm, start=[10, -10] * 300), se=False)
    assert_allclose(
        fit.thresholds["threshold"], oplm.calibrate(responses).thresholds["threshold"], atol=1e-7
    )
    assert_never_falls(fit)


def test_the_worked_example_of_the_thesis():
    data = [[1, 0, 0], [0, 1, 0], [1, 0, 1]]
    anchors = anchor_table((1, 1, -np.log(0.05)), (2, 1, -np.log(1.4)))
    start = -np.log([0.05, 0.05, 1.4])
    found = [
        after(n, data, anchors=anchors, algorithm="andersen", start=start).thresholds["delta"][0]
        for n in (1, 2)
    ]
    assert np.exp(np.negative(found)).round(4).tolist() == [0.1738, 0.3487]


def test_two_items_follow_the_geometric_series_of_the_thesis():
    data, share, start = [[1, 0]] * 3 + [[0, 1]] * 7, 0.7, 0.2

    def ratio(sweeps, algorithm):
        fit = after(sweeps, data, algorithm=algorithm, hold_first=True, start=[0, -np.log(start)])
        return np.exp(-np.diff(fit.thresholds["threshold"])[0])

    for k in (1, 2, 5):
        assert_allclose(
            ratio(k, "andersen"), sum(share**h for h in range(1, k + 1)) + start * share**k
        )
    assert_allclose([ratio(1, "aitken"), ratio(1, "odds-ratio")], share / (1 - share))


def one_parameter(seed, offset):
    """Every threshold but one is anchored. Gives a sweep's step, and that parameter's line."""
    data, scores, weights = oracles.random_test(seed, items=4, persons=60, missing=0)
    data[:, 0], scores[0] = data[:, 0] > 0, np.array([0, 1])
    rng = np.random.default_rng(seed)
    steps = [(i, j) for i, own in enumerate(scores) for j in range(1, len(own))]
    thresholds = np.append(offset, rng.normal(0, 1, len(steps) - 1))
    anchors = anchor_table(
        *((*step, value) for step, value in zip(steps[1:], thresholds[1:], strict=True))
    )
    totals = sum(own[data[:, i].astype(int)] for i, own in enumerate(scores))
    counts = (totals > 0) & (totals < sum(own[-1] for own in scores))
    deltas = oracles.deltas_of(scores, thresholds)
    distinct, own = np.unique(totals[counts], return_inverse=True)
    q = np.array([oracles.conditional_moments(scores, deltas, s)[1][1] for s in distinct])[own]
    responses = oplm.Responses.from_wide(data, weights=weights)

    def step(algorithm):
        fit = after(
            1, responses, oplm.Nominal(scores), anchors, algorithm=algorithm, start=thresholds
        )
        return offset - fit.thresholds["threshold"][0]

    return step, weights[counts] @ data[counts, 0], weights[counts], q.clip(0, 1)


def expected_at(u, n, q):
    return n @ expit(logit(q) + u)


@given(st.integers(0, 20), st.floats(-8, 8))
def test_minorization_steps_grow_in_order_and_never_overshoot(seed, offset):
    step, y, n, q = one_parameter(seed, offset)
    top = brentq(lambda u: y - expected_at(u, n, q), -40, 40, xtol=1e-13)
    shares = [step(name) / top for name in ("andersen", "larger-step", "odds-ratio")]
    assert 0 < shares[0] <= shares[1] + 1e-9 <= shares[2] + 2e-9 <= 1 + 3e-9


@pytest.mark.parametrize("offset", [-0.9, 0.7])
def test_each_rule_takes_its_published_step(offset):
    step, y, n, q = one_parameter(1, offset)
    persons, expected = n.sum(), n @ q
    original, recoded = np.log(y / expected), np.log((persons - expected) / (persons - y))
    x1 = y / expected
    x2 = x1 * y / expected_at(original, n, q)
    inner = (q > 1e-12) & (q < 1 - 1e-12)
    published = {
        "andersen": original,
        "larger-step": max(original, recoded, key=abs),
        "odds-ratio": original + recoded,
        "aitken": np.log(x2 + (x2 - x1) ** 2 / (2 * x1 - 1 - x2)),
        "quadratic": (y - expected) / (n[inner] @ ((2 * q[inner] - 1) / (2 * logit(q[inner])))),
        "newton-1d": (y - expected) / (n @ (q * (1 - q))),
    }
    for name, value in published.items():
        assert_allclose(step(name), value, rtol=1e-9, err_msg=name)
    for name in ("false-position", "tent"):
        assert abs(y - expected_at(step(name), n, q)) <= 1e-3 * abs(y - expected)
    assert step("false-position") != step("tent")


def test_holding_the_first_parameter_is_slow_but_never_stops_early(verbal, pcm):
    free, held = (
        oplm.calibrate(verbal, method=oplm.CML("andersen", hold)) for hold in (False, True)
    )
    assert held.iterations > 10 * free.iterations
    assert_same_fit(held, pcm, atol=1e-8)
    assert held.history.columns.tolist() == ["loglik", "change", "gradient"]
    assert held.history["gradient"].iloc[-1] < 1e-9 < held.history["gradient"].iloc[-2]
    assert (held.history["change"].iloc[-100:] < 1e-9).all()  # a rule on steps would have stopped


@pytest.mark.parametrize("start", [None, [10, -10] * 12 + [-10, -10] * 12])
@pytest.mark.parametrize("algorithm", ["auto", "andersen", "odds-ratio", "newton"])
def test_the_rating_scale_model(algorithm, start, verbal):
    fit = oplm.calibrate(verbal, "rsm", oplm.CML(algorithm, start=start))
    assert_allclose(
        fit.thresholds["threshold"], reference("cml_rating_scale")["threshold"], atol=1e-4
    )
    assert_allclose(fit.loglik, FIGURES["cml_rating_scale"]["loglik"], atol=1e-6, rtol=0)
    assert_never_falls(fit)


@pytest.mark.parametrize("algorithm", ["andersen", "odds-ratio"])
@pytest.mark.parametrize("anchors", [None, anchor_table(("item1", 2, 0.3), ("item5", 1, 0))])
def test_minorization_with_groups_discriminations_and_anchors(algorithm, anchors):
    model = oplm.RatingScale([0, 0, 0, 1, 1, 1, 2, 2], [1, 2, 3, 1, 2, 1, 2, 1])
    truth = [[-0.5, 0, 0.4]] * 3 + [[-0.3, 0.2]] * 3 + [0.1] * 2
    responses = oplm.simulate(truth, 400, model=model, sd=0.6, seed=0)
    fit = oplm.calibrate(responses, model, oplm.CML(algorithm, anchors is None), anchors=anchors)
    assert_same_fit(fit, oplm.calibrate(responses, model, anchors=anchors), atol=1e-7)
    assert_never_falls(fit)


def test_pairs_without_meaning_are_refused_with_those_that_have_one(verbal):
    pairs = [
        ("rsm", "tent"),
        (oplm.Components(), "andersen"),
        (oplm.Linear(lltm_design(verbal.columns)), "aitken"),
    ]
    for model, algorithm in pairs:
        with pytest.raises(oplm.OplmError, match=f"'{algorithm}'.*'odds-ratio' fits RatingScale"):
            oplm.calibrate(verbal, model, oplm.CML(algorithm))
    with pytest.raises(oplm.OplmError, match="hold_first"):
        oplm.calibrate(**cml_case("cml_anchored", verbal), method=oplm.CML(hold_first=True))
