"""The constrained models, and the log-linear form."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import oplm
from oplm import DataError, EstimabilityError

from .. import oracles
from ..cases import (
    CML_CASES,
    FIGURES,
    assert_never_falls,
    assert_same_fit,
    cml_case,
    has_note,
    lltm_design,
)


def assert_maximum_within(fit, data, scores, design):
    """The fit maximizes the enumerated likelihood over thresholds = design @ effects."""
    design = linalg.orth(design - design.mean(axis=0))

    def loglik(effects):
        return oracles.conditional_loglik(data, scores, oracles.deltas_of(scores, design @ effects))

    thresholds = fit.thresholds["threshold"].to_numpy()
    effects = design.T @ thresholds
    assert_allclose(design @ effects, thresholds, atol=1e-10)
    assert_allclose(fit.loglik, loglik(effects), rtol=1e-12)
    assert_allclose(oracles.gradient(loglik, effects), 0, atol=1e-6)
    assert_allclose(
        fit.cov, design @ linalg.inv(-oracles.hessian(loglik, effects)) @ design.T, atol=1e-5
    )
    assert fit.n_parameters == design.shape[1]


def test_rating_scales_with_groups_discriminations_and_unobserved_categories():
    slopes, groups = [1, 2, 1, 1, 2], ["long", "long", "long", "binary", "binary"]
    model = oplm.RatingScale(groups, slopes)
    data = (
        oplm.simulate([[-0.5, 0, 0.5]] * 3 + [0, 0.3], 100, model=model, seed=0)
        .to_frame()
        .astype(float)
    )
    data["item1"] = data["item1"].replace(1, 2)
    data["item3"] = data["item3"].clip(1)
    fit = oplm.calibrate(data, model)
    locations = np.eye(5)[[0, 0, 0, 1, 1, 1, 2, 2, 2, 3, 4]]
    steps = np.vstack([np.tile(np.eye(3), (3, 1)), np.zeros((2, 3))])
    scores = [a * np.arange(4 if g == "long" else 2) for a, g in zip(slopes, groups, strict=True)]
    assert_maximum_within(fit, data, scores, np.hstack([locations, steps]))
    assert has_note(fit, "placed by the model", "1 of item1", "0 of item3")
    assert fit.effects.index[5:].tolist() == ["long: step 1", "long: step 2", "long: step 3"]
    assert_allclose(
        np.hstack([locations, steps]) @ fit.effects["estimate"], fit.thresholds["threshold"]
    )
    assert_allclose(fit.effects.iloc[:5], fit.items[["location", "se"]])
    by_group = oplm.RatingScale({"long": data.columns[:3], "binary": data.columns[3:]}, slopes)
    assert_same_fit(oplm.calibrate(data, by_group), fit)


def test_a_category_that_a_whole_rating_scale_lacks_is_spanned(verbal):
    fit = oplm.calibrate(verbal.replace(2, 3), "rsm")
    assert fit.thresholds["score"].tolist() == [1, 3] * 24
    assert fit.n_parameters == 24


def test_binary_items_on_a_longer_rating_scale_get_a_note(verbal):
    data = verbal.assign(S1DoCurse=verbal["S1DoCurse"].clip(0, 1))
    assert has_note(oplm.calibrate(data, "rsm"), "S1DoCurse", "groups=")
    with pytest.raises(DataError, match="groups="):
        oplm.calibrate(oplm.Responses.from_wide(data, categories={"S1DoCurse": [0, 1]}), "rsm")


def test_models_that_constrain_nothing_equal_partial_credit(verbal, pcm):
    identity = pd.DataFrame(np.eye(48), pcm.cov.index)
    for model in (
        oplm.RatingScale(verbal.columns),
        oplm.Components(2),
        oplm.Components(4),
        oplm.Linear(identity),
    ):
        assert_same_fit(oplm.calibrate(verbal, model), pcm)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_components_are_polynomials_through_an_unobserved_category(order):
    data = oplm.simulate([np.linspace(-1, 1, 5)] * 3, 150, sd=0.7, seed=1).to_frame().astype(float)
    data["item2"] = data["item2"].replace(2, 3)
    fit = oplm.calibrate(data, oplm.Components(order))
    powers = np.vander(np.arange(-2, 3), order)
    assert_maximum_within(fit, data, [np.arange(6)] * 3, linalg.block_diag(*[powers] * 3))
    assert_allclose(fit.effects["estimate"]["item2: location"], fit.items["location"]["item2"])
    if order == 2:
        spacing = np.diff(fit.thresholds["threshold"][:5])
        assert_allclose(spacing, 2 * fit.effects["estimate"]["item1: dispersion"])


def test_components_are_orthogonal():
    products = oplm.models.components.polynomials(7).T @ oplm.models.components.polynomials(7)
    assert_allclose(products - np.diag(np.diag(products)), 0, atol=1e-8)


def test_the_lltm_reference_case(verbal):
    fit = oplm.calibrate(verbal > 0, oplm.Linear(lltm_design(verbal.columns)[::-1]))
    expected = FIGURES["cml_lltm"]
    assert fit.effects.index.tolist() == expected["effect"]
    assert_allclose(fit.effects.T, [expected["estimate"], expected["se"]], atol=1e-3)
    assert_allclose(fit.loglik, expected["loglik"], atol=1e-3)
    assert_allclose(
        fit.thresholds["threshold"],
        lltm_design(verbal.columns).astype(float) @ fit.effects["estimate"],
    )
    assert (fit.n_parameters, fit.origin) == (4, "set by the design")


def test_a_linear_partial_credit_design_can_be_the_rating_scale(verbal):
    index = pd.MultiIndex.from_product([verbal.columns, [2, 3]])
    design = pd.get_dummies(index.get_level_values(0)).assign(second=[0, 1] * 24).set_axis(index)
    assert_same_fit(oplm.calibrate(verbal + 1, oplm.Linear(design)), oplm.calibrate(verbal, "rsm"))


def test_a_design_links_what_responses_do_not(verbal):
    data = (verbal > 0).astype(float)
    data.iloc[::2, :12] = data.iloc[1::2, 12:] = np.nan
    design = lltm_design(verbal.columns)
    assert oplm.calibrate(data, oplm.Linear(design.drop(columns="self"))).converged
    with pytest.raises(EstimabilityError, match="no information"):
        oplm.calibrate(data, oplm.Linear(design))


def test_faulty_designs(verbal):
    design = lltm_design(verbal.columns).astype(int)
    for faulty, message in (
        (
            design.assign(loud=design["scold"] + design["shout"]),
            "columns scold, shout and loud are linearly",
        ),
        (design.assign(none=0), "zeros in column none"),
        (design.assign(kind="a"), "column 'kind'"),
        (design.iloc[1:], "no row for 'S1WantCurse'"),
        (design.to_numpy(), "DataFrame"),
    ):
        with pytest.raises(DataError, match=message):
            oplm.calibrate(verbal > 0, oplm.Linear(faulty))
    with pytest.raises(EstimabilityError, match="zeros in column self"):
        oplm.calibrate(verbal.iloc[:, :12] > 0, oplm.Linear(design))
    with pytest.raises(DataError, match="order"):
        oplm.Components(5)


@pytest.mark.parametrize("name", [*CML_CASES, "rsm", "components", "lltm"])
def test_log_linear_equals_cml(name, verbal):
    models = {
        "rsm": "rsm",
        "components": oplm.Components(1),
        "lltm": oplm.Linear(lltm_design(verbal.columns)),
    }
    arguments = (
        {"data": verbal, "model": models[name]} if name in models else cml_case(name, verbal)
    )
    fit, cml = oplm.calibrate(**arguments, method="log-linear"), oplm.calibrate(**arguments)
    assert_allclose(
        fit.thresholds[["threshold", "se"]], cml.thresholds[["threshold", "se"]], atol=1e-7
    )
    assert_never_falls(fit)


def test_log_linear_equals_a_poisson_regression_on_all_patterns(verbal):
    data, scores = verbal.iloc[:, :3].to_numpy(), [np.arange(3)] * 3
    indicators, totals = oracles.patterns(scores)
    counts = np.bincount(data @ [9, 3, 1], minlength=27)
    design = np.hstack([-np.delete(indicators, [0, 1, 3, 6], axis=1), np.eye(7)[totals]])
    coefficients = linalg.lstsq(design, np.log(counts + 0.5))[0]
    for _ in range(20):
        fitted = np.exp(design @ coefficients)
        coefficients += linalg.solve((design.T * fitted) @ design, design.T @ (counts - fitted))
    fit = oplm.with_origin(oplm.calibrate(data, method="log-linear"), "first-threshold")
    assert_allclose(fit.thresholds["delta"][1:], coefficients[:5], atol=1e-7)
    assert_allclose(fit.score_parameters["estimate"], coefficients[5:], atol=1e-7)
    assert fit.score_parameters["n"].tolist() == np.bincount(data.sum(axis=1)).tolist()
    assert_allclose(fit.loglik, counts @ np.log(fitted / len(data)))
    assert fit.n_parameters == 11


@pytest.mark.parametrize("method", ["cml", "mml", "min-chi-square"])
def test_sparse_steps_lead_where_dense_ones_do(method, verbal, monkeypatch):
    dense = oplm.calibrate(verbal, "rsm", method)
    monkeypatch.setattr("oplm.optimize.equations.FEW_STEPS", 0)
    sparse = oplm.calibrate(verbal, "rsm", method)
    assert_allclose(sparse.steps, dense.steps, atol=1e-8)
    assert abs(sparse.iterations - dense.iterations) <= 1
