"""JML, XMLE and Firth against other programs and against their definitions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize
from scipy.special import expit, softmax

import oplm

from .. import oracles
from ..cases import anchor_table, assert_never_falls, external, has_note, reference

LINACRE = [[1, 0], [1, 0], [0, 1]]


def distance(fit):
    return np.diff(fit.thresholds["threshold"])[0]


@pytest.mark.parametrize(
    ("name", "method"),
    [("jml_rasch", "jml"), ("firth_rasch", "firth"), ("firth_rasch_by_score", oplm.Firth("score"))],
)
def test_reference_cases(name, method, verbal):
    fit = oplm.calibrate(verbal > 0, "rasch", method)
    assert_allclose(fit.thresholds["threshold"], reference(name)["threshold"], atol=1e-8)
    assert_never_falls(fit)


def test_liking_for_science_equals_ministep():
    responses = oplm.read(external("liking_for_science.csv"))
    expected = pd.read_csv(external("liking_for_science.winsteps_items.csv"))
    fit = oplm.with_origin(
        oplm.calibrate(responses, method=oplm.JML(standard_errors="diagonal")), "mean-item"
    )
    assert_allclose(fit.items[["location", "se"]], expected[["measure", "se"]], atol=0.01)


def test_the_knox_cube_test_equals_winsteps():
    """That run stopped early, which leaves its measures up to 0.17 too central."""
    fit = oplm.calibrate(
        oplm.read(external("knox_cube.csv")), method=oplm.JML(standard_errors="diagonal")
    )
    for found, name in (
        (fit.items.rename(columns={"location": "theta"}), "items"),
        (oplm.abilities(fit, method="joint"), "persons"),
    ):
        expected = pd.read_csv(external(f"knox_cube.winsteps_{name}.csv"))
        assert (found["status"] == "extreme").tolist() == expected["extreme"].tolist()
        assert (found["theta"].to_numpy() - expected["measure"]).abs().round(2).max() <= 0.17
        assert_allclose(found["se"], expected["se"], atol=0.05)


def test_the_two_item_examples_of_linacre():
    assert_allclose(distance(oplm.calibrate(LINACRE, method="jml")), 2 * np.log(2))
    for method in ("cml", oplm.JML("wright"), "pairwise"):
        assert_allclose(distance(oplm.calibrate(LINACRE, method=method)), np.log(2))
    for copies in (1, 2, 100):
        # By symmetry the ability lies midway, and the first item's adjusted odds must be 2.
        def odds(p, others=3 * copies - 1):
            return p**2 * (1 - p**others) / ((1 - p) ** 2 * (1 - (1 - p) ** others))

        found = distance(oplm.calibrate(LINACRE * copies, method="xmle"))
        assert_allclose(odds(expit(found / 2)), 2)
    assert_allclose(found, np.log(2))


@pytest.fixture
def small():
    data, scores, _ = oracles.random_test(0, items=4, persons=45, missing=0.1)
    return data, scores


def test_jml_is_the_joint_maximum_with_the_full_information(small):
    data, scores = small
    data[0] = [np.nan, np.nan, 1, np.nan]  # one answer, not extreme, counts for JML
    data = oracles.without_extremes(data, scores)
    fit = oplm.calibrate(data, oplm.Nominal(scores), "jml")
    thresholds, theta = fit.thresholds["threshold"], oplm.abilities(fit, method="joint")["theta"]
    count, x = len(thresholds), np.append(thresholds, theta)

    def loglik(x):
        return oracles.joint_loglik(data, scores, oracles.deltas_of(scores, x[:count]), x[count:])

    assert_allclose(fit.loglik, loglik(x), rtol=1e-12)
    assert_allclose(oracles.gradient(loglik, x), 0, atol=1e-6)
    centred = linalg.null_space([1.0 * (np.arange(len(x)) < count)])
    information = oracles.joint_information(
        data, scores, oracles.deltas_of(scores, thresholds), x[count:]
    )
    cov = centred @ linalg.inv(centred.T @ information @ centred) @ centred.T
    assert_allclose(fit.cov, cov[:count, :count], atol=1e-8)
    assert fit.n_parameters == len(x) - 1
    diagonal = oplm.calibrate(data, oplm.Nominal(scores), oplm.JML(standard_errors="diagonal"))
    assert_allclose(diagonal.thresholds["se"], np.diag(information)[:count] ** -0.5)


def test_the_correction_scales_and_agrees_with_its_own_anchors(verbal):
    plain, corrected = (oplm.calibrate(verbal, "rsm", oplm.JML(c)) for c in (None, "wright"))
    columns = ["threshold", "se"]
    assert_allclose(corrected.thresholds[columns], plain.thresholds[columns] * 23 / 24)
    anchored = oplm.calibrate(verbal, "rsm", oplm.JML("wright"), anchors=corrected.thresholds[:4])
    assert_allclose(anchored.thresholds["threshold"], corrected.thresholds["threshold"], atol=1e-8)


@pytest.mark.parametrize("model", ["pcm", "rsm"])
def test_extreme_items_and_persons_are_measured_by_their_adjusted_score(model, verbal):
    fit = oplm.calibrate(verbal.assign(never=0, always=2, middle=1), model, "jml")
    assert fit.items["status"].tolist()[-3:] == ["extreme", "extreme", "constant"]
    persons = oplm.abilities(fit, method="joint")
    inner = persons["theta"][persons["status"] == "ok"].to_numpy()
    for name, missed in (
        ("never", lambda mean, top: mean),
        ("always", lambda mean, top: top - mean),
    ):
        steps = fit.effects["estimate"][-2:].to_numpy() if model == "rsm" else np.zeros(1)
        logits = np.cumsum(inner[:, None] - fit.items["location"][name] - steps, axis=1)
        mean = softmax(np.column_stack([0 * inner, logits]), axis=1) @ np.arange(len(steps) + 1)
        assert_allclose(missed(mean, len(steps)).sum(), 0.3)
    lowest = oplm.probabilities(fit, persons["theta"].min()).iloc[0]
    assert_allclose(lowest @ lowest.index.get_level_values("category"), 0.3)


def test_xmle_solves_its_equations():
    scores = [np.arange(3), np.arange(2), np.array([0, 2, 4]), np.arange(3), np.arange(2)]
    rng = np.random.default_rng(1)
    data = oracles.draw(scores, [np.zeros(len(own)) for own in scores], rng.normal(0, 0.3, 16), rng)
    total = data @ [1, 1, 2, 1, 1]
    data, total = data[(total > 1) & (total < 9)], total[(total > 1) & (total < 9)]
    fit = oplm.calibrate(data, oplm.Nominal(scores), "xmle")
    deltas = oracles.deltas_of(scores, fit.thresholds["threshold"])
    terms = list(
        oracles.joint_terms(data, scores, deltas, oplm.abilities(fit, method="joint")["theta"])
    )
    by_person, by_item, columns = np.zeros(len(data)), [np.zeros(len(own)) for own in scores], []
    for person, item, chosen, p in terms:
        p = p.copy()
        for end in (0, -1):
            row = np.prod([q[end] for n, i, _, q in terms if n == person and i != item])
            columns.append(np.prod([q[end] for n, i, _, q in terms if n != person and i == item]))
            p[end] *= (1 - row) * (1 - columns[-1])
        by_person[person] += scores[item] @ p / p.sum()
        by_item[item] += p / p.sum() - np.eye(len(p))[chosen]
    assert max(columns) > 1e-4  # so that the columns' part is tested too
    assert_allclose(by_person, total, atol=1e-7)
    assert_allclose(np.concatenate(by_item), 0, atol=1e-7)


def test_xmle_has_no_finite_ability_next_to_an_extreme_score(verbal):
    persons = oplm.abilities(oplm.calibrate(verbal, method="xmle"), method="joint")
    assert (
        np.isinf(persons["theta"]).tolist()
        == ((persons["score"] < 2) | (persons["score"] > 46)).tolist()
    )


@pytest.mark.parametrize("name", ["free", "rating scale", "anchored"])
def test_polytomous_firth_equals_a_direct_maximum(name):
    scores = [np.arange(3), np.arange(3) * 2, np.arange(3)]
    data = np.array(
        [
            [0, 0, 0],
            [2, 2, 2],
            [0, 1, 2],
            [1, 0, np.nan],
            [2, 1, 0],
            [1, 2, 1],
            [1, 1, 1],
            [np.nan, 1, 0],
            [2, 1, 0],
        ]
    )
    design, offset, anchors = np.eye(6)[:, 1:], np.zeros(6), None
    model = oplm.OPLM([1, 2, 1])
    if name == "rating scale":
        design = np.column_stack([np.eye(3).repeat(2, axis=0)[:, 1:], [0, 1] * 3])
        model = oplm.RatingScale(discriminations=[1, 2, 1])
    elif name == "anchored":
        design, offset[1], anchors = np.eye(6)[:, 2:], 0.8, anchor_table((0, 1, 0), (0, 2, 0.8))
    basis, count = linalg.block_diag(design, np.eye(9)), design.shape[1]

    def penalized(x):
        arguments = data, scores, oracles.deltas_of(scores, offset + design @ x[:count]), x[count:]
        information = basis.T @ oracles.joint_information(*arguments) @ basis
        return oracles.joint_loglik(*arguments) + np.linalg.slogdet(information)[1] / 2

    best = optimize.minimize(lambda x: -penalized(x), np.zeros(count + 9), jac="3-point", tol=1e-7)
    fit = oplm.with_origin(oplm.calibrate(data, model, "firth", anchors=anchors), "first-threshold")
    assert_allclose(fit.thresholds["threshold"], offset + design @ best.x[:count], atol=1e-6)
    assert_allclose(oplm.abilities(fit, method="joint")["theta"], best.x[count:], atol=1e-6)
    information = oracles.joint_information(
        data, scores, oracles.deltas_of(scores, fit.thresholds["threshold"]), best.x[count:]
    )
    assert_allclose(
        fit.cov,
        design @ linalg.inv(basis.T @ information @ basis)[:count, :count] @ design.T,
        atol=1e-5,
    )
    if name != "rating scale":  # whose determinant differs by a constant
        assert_allclose(fit.loglik, -best.fun)


def firth_regression(design):
    matrix, coefficients = design.matrix.toarray(), np.zeros(design.matrix.shape[1])
    for _ in range(200):
        p = expit(matrix @ coefficients)
        cov = np.linalg.inv((matrix.T * p * (1 - p)) @ matrix)
        hat = p * (1 - p) * ((matrix @ cov) * matrix).sum(axis=1)
        coefficients += 0.5 * cov @ matrix.T @ (design.response - p + hat * (0.5 - p))
    return coefficients


@pytest.mark.parametrize("by", ["person", "score"])
def test_firth_is_a_penalized_regression_on_the_design_of_pan_and_finite_for_extreme_items(
    by, verbal
):
    data = (verbal.iloc[:40, :6] > 0).astype(float).assign(never=0.0, always=1.0)
    data.iloc[::3, 1] = np.nan
    fit, design = oplm.calibrate(data, method=oplm.Firth(by)), oplm.logistic_design(data, by)
    coefficients = firth_regression(design)[-7:]
    assert_allclose(
        fit.thresholds["threshold"], np.append(-coefficients, coefficients.sum()), atol=1e-7
    )
    assert design.columns[-1] == "item never"
    assert design.matrix.shape == (data.count().sum(), len(design.columns))
    assert has_note(fit, "penalty")
    assert np.isnan(fit.aic)


def test_firth_on_a_long_test_takes_its_products_through_blas():
    responses = oplm.simulate(np.linspace(-1, 1, 220), 120, seed=0)
    fit = oplm.calibrate(responses, method="firth")
    data, theta = (
        responses.to_frame().to_numpy(float),
        oplm.abilities(fit, method="joint")["theta"].to_numpy(),
    )
    p = expit(theta[:, None] - fit.thresholds["threshold"].to_numpy())
    v = p * (1 - p)
    cov = linalg.pinvh(
        np.block([[np.diag(v.sum(axis=1)), -v], [-v.T, np.diag(v.sum(axis=0))]]), rtol=1e-10
    )
    hat = v * (np.diag(cov)[:120, None] + np.diag(cov)[120:] - 2 * cov[:120, 120:])
    residual = data - p + hat * (0.5 - p)
    assert_allclose(np.append(residual.sum(axis=0), residual.sum(axis=1)), 0, atol=1e-6)


def test_the_design_refuses_what_it_cannot_code(verbal):
    with pytest.raises(oplm.DataError, match="two categories"):
        oplm.logistic_design(verbal)
    with pytest.raises(oplm.OplmError, match="by must"):
        oplm.logistic_design(verbal > 0, "item")
