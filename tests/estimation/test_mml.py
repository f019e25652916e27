"""MML against TAM and against person-by-person quadrature."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

import oplm

from .. import oracles
from ..cases import (
    FIGURES,
    VERBAL,
    anchor_table,
    assert_never_falls,
    assert_same_fit,
    has_note,
    in_two_booklets,
    lltm_design,
    reference,
)
from ..studies import coverage

ALGORITHMS = ["auto", "em", "minorized-em", "odds-ratio"]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    ("name", "model", "groups"),
    [
        ("mml_pcm", "pcm", None),
        ("mml_rating_scale", "rsm", None),
        ("mml_pcm_by_gender", "pcm", "gender"),
    ],
)
def test_reference_cases(name, model, groups, algorithm):
    fit = oplm.calibrate(oplm.read(VERBAL), model, oplm.MML(algorithm, groups))
    assert_allclose(fit.thresholds["threshold"], reference(name)["threshold"], atol=1e-6)
    assert_allclose(fit.loglik, FIGURES[name]["loglik"], atol=1e-6, rtol=0)
    for moment in ("mean", "sd"):
        assert_allclose(fit.population[moment], FIGURES[name][moment], atol=1e-6)
    assert fit.population.index.tolist() == (["female", "male"] if groups else ["all"])
    assert_never_falls(fit)


@pytest.mark.parametrize("large", [False, True])
def test_estimates_and_the_whole_covariance_follow_from_the_likelihood(large):
    """The large case takes its outer products through BLAS."""
    if large:
        scores = [np.arange(3)] * 110
        rng = np.random.default_rng(0)
        data = oracles.draw(scores, [np.zeros(3)] * 110, rng.normal(0, 0.15, 200), rng)
        weights = np.ones(200)
    else:
        data, scores, weights = oracles.random_test(0, items=4, persons=200)
    group = np.arange(200) % 2
    responses = oplm.Responses.from_wide(data, weights=weights)
    fit = oplm.calibrate(responses, oplm.Nominal(scores), oplm.MML(groups=group))
    count = len(fit.thresholds)

    def loglik(x):
        deltas, (means, sds) = oracles.deltas_of(scores, x[:count]), x[count:].reshape(2, 2)
        return sum(
            oracles.marginal_loglik(
                data[group == g], scores, deltas, means[g], sds[g], weights[group == g]
            )
            for g in (0, 1)
        )

    x = np.concatenate([fit.thresholds["threshold"], fit.population["mean"], fit.population["sd"]])
    assert_allclose(fit.loglik, loglik(x), rtol=1e-10)
    assert fit.n_parameters == count + 3
    own = fit.distribution
    cov = np.block([[fit.cov.to_numpy(), own.with_items.T], [own.with_items, own.cov]])
    if large:
        # Along a column of the covariance, the curvature is the variance itself.
        for column in (0, count - 1, count, count + 3):
            direction = cov[column] / np.sqrt(cov[column, column])
            assert_allclose(
                oracles.hessian(lambda t, d=direction: loglik(x + t * d), np.zeros(1), 0.01),
                -1,
                rtol=1e-4,
            )
        return
    assert_allclose(oracles.gradient(loglik, x), 0, atol=1e-6)
    centred = linalg.null_space([1.0 * (np.arange(len(x)) < count)])
    expected = centred @ linalg.inv(-centred.T @ oracles.hessian(loglik, x) @ centred) @ centred.T
    assert_allclose(cov, expected, atol=1e-6)
    assert_allclose(
        fit.population[["mean_se", "sd_se"]].T.to_numpy().ravel(),
        np.sqrt(np.diag(expected)[count:]),
        atol=1e-5,
    )


@pytest.mark.parametrize("anchored", [False, True])
@pytest.mark.parametrize("name", ["nominal", "rsm", "components", "linear"])
def test_all_algorithms_agree_and_climb_from_far_off(name, anchored, verbal):
    verbal = verbal.iloc[:, ::2]
    model = {
        "nominal": oplm.Nominal([(0, 1, 3), (0, 1, 1), (0, 1, 2)] * 4),
        "rsm": oplm.RatingScale(discriminations=[1, 2] * 6),
        "components": oplm.Components(1),
        "linear": oplm.Linear(lltm_design(verbal.columns).drop(columns="do").assign(level=1)),
    }[name]
    data = verbal.mask(np.random.default_rng(0).random(verbal.shape) < 0.1)
    responses = oplm.Responses.from_wide(data, weights=1 + np.arange(316) % 3)
    anchors = anchor_table(("S1WantCurse", 1, 0.5), ("S4WantShout", 2, 2.0)) if anchored else None
    best = oplm.calibrate(responses, model, "mml", anchors=anchors)
    for algorithm in ALGORITHMS:
        method = oplm.MML(algorithm, start=np.linspace(-3, 3, 24), tol=1e-7)
        fit = oplm.calibrate(responses, model, method, anchors=anchors)
        assert_same_fit(fit, best, atol=2e-5)
        assert_never_falls(fit)


@pytest.mark.parametrize(("items", "slope"), [(1400, 1), (30, 15)])
def test_doubling_the_nodes_changes_nothing(items, slope):
    model = oplm.OPLM([slope, 1] * (items // 2))
    responses = oplm.simulate(np.linspace(-1, 1, items), 600, model=model, seed=0)
    one, two = (
        oplm.calibrate(responses, model, oplm.MML(nodes=n * oplm.MML().nodes)) for n in (1, 2)
    )
    assert_same_fit(one, two, atol=1e-7)
    assert_allclose(one.population, two.population, atol=1e-7)


def test_five_chained_booklets_with_the_first_anchored():
    rng = np.random.default_rng(0)
    truth = np.linspace(-1.5, 2, 36)[:, None] + rng.normal([-0.4, 0.4], 0.2, (36, 2))
    names = [f"item{i}" for i in range(1, 37)]
    populations = pd.DataFrame(
        {
            "n": [300, 20_000, 1000, 5000, 600],
            "mean": [-1, -0.3, 0.2, 1, 1.6],
            "sd": [1, 0.7, 1.3, 0.9, 1.1],
        }
    )
    data = pd.concat(
        [
            oplm.simulate(truth, n, mean=mean, sd=sd, booklets=[names[6 * b : 6 * b + 12]], seed=b)
            .to_frame()
            .assign(booklet=b)
            for b, n, mean, sd in populations.itertuples()
        ]
    )
    anchors = anchor_table(*((names[i], j + 1, truth[i, j]) for i in range(12) for j in (0, 1)))
    methods = "cml", oplm.MML(groups="booklet"), "mml"
    cml, by_group, pooled = (oplm.calibrate(data, method=m, anchors=anchors) for m in methods)
    errors = [(fit.thresholds["threshold"] - truth.ravel())[24:] for fit in (cml, by_group, pooled)]
    assert (errors[0].abs() < 4 * cml.thresholds["se"][24:]).all()
    assert (errors[1].abs() < 4 * by_group.thresholds["se"][24:]).all()
    assert errors[1].abs().mean() < 1.1 * errors[0].abs().mean() < errors[2].abs().mean() / 3
    for moment in ("mean", "sd"):
        table = by_group.population
        assert ((table[moment] - populations[moment]).abs() < 4 * table[f"{moment}_se"]).all()
    assert has_note(pooled, "booklets clearly differ")
    assert by_group.displacement["displacement"].abs().max() < 0.6


def test_like_booklets_get_no_note_and_a_population_links_them(verbal):
    assert not has_note(oplm.calibrate(in_two_booklets(verbal), method="mml"), "differ")
    data = verbal.astype(float)
    data.iloc[::2, :12] = data.iloc[1::2, 12:] = np.nan
    assert oplm.calibrate(data, method="mml").converged
    with pytest.raises(oplm.EstimabilityError):
        oplm.calibrate(data, method=oplm.MML(groups=np.arange(316) % 2))


def test_weights_threads_and_extreme_categories(verbal):
    verbal.loc[len(verbal)] = 3
    weights = 1 + np.arange(317) % 3
    fit = oplm.calibrate(oplm.Responses.from_wide(verbal, weights=weights), method="mml", threads=1)
    assert_same_fit(fit, oplm.calibrate(verbal.loc[verbal.index.repeat(weights)], method="mml"))
    assert len(fit.thresholds) == 72


def test_displacement_points_to_a_wrong_anchor(verbal):
    anchors = oplm.calibrate(verbal, method="mml").thresholds[["item", "category", "threshold"]]
    anchors.loc[:1, "threshold"] += 0.5
    moves = oplm.calibrate(verbal, method="mml", anchors=anchors).displacement["displacement"]
    assert_allclose(moves, [-0.5] * 2 + [0] * 46, atol=0.04)


def test_a_population_on_fixed_parameters(pcm):
    fit = oplm.fit_population(pcm, groups="gender")
    known = oplm.calibrate(pcm.responses, method=oplm.MML(groups="gender"), anchors=pcm)
    assert_allclose(fit.population[["mean", "sd"]], known.population[["mean", "sd"]], atol=1e-9)
    assert (fit.population["mean_se"] > known.population["mean_se"]).all()
    assert_array_equal(fit.cov, pcm.cov)
    moved = oplm.with_origin(fit, "first-item")
    assert_allclose(
        moved.population,
        oplm.fit_population(oplm.with_origin(pcm, "first-item"), groups="gender").population,
        atol=1e-8,
    )


def test_no_spread_in_ability_is_said():
    data = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [0, 1, 1], [1, 0, 1]] * 10
    fit = oplm.calibrate(data, method="mml")
    assert_allclose(fit.population["sd"], 0, atol=1e-6)
    assert has_note(fit, "estimated at 0")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": "gendre"}, "Did you mean 'gender'"),
        ({"groups": [0, 1]}, "each of the 316"),
        ({"groups": [None] + [1] * 315}, "no value for 1 person"),
        ({"nodes": 3}, "nodes"),
        ({"algorithm": "tent"}, "'minorized-em'"),
    ],
)
def test_wrong_options(options, message, pcm):
    with pytest.raises(oplm.OplmError, match=message):
        oplm.calibrate(pcm.responses, method=oplm.MML(**options))


def test_populations_without_a_finite_estimate(verbal):
    with pytest.raises(oplm.EstimabilityError, match="group True"):
        oplm.calibrate(verbal, method=oplm.MML(groups=verbal.sum(axis=1) == 0))
    with pytest.raises(oplm.EstimabilityError):
        oplm.calibrate(np.tri(5, 4, -1).repeat(9, axis=0), method="mml")


def test_intervals_cover_and_plausible_values_have_the_variance():
    row = coverage.study(100, list(coverage.CONDITIONS)[-1:]).iloc[0]
    assert row[["CML thresholds", "MML thresholds"]].between(0.93, 0.97).all()
    assert row[["CML mean, SD", "MML mean, SD"]].between(0.90, 0.99).all()
    assert row["EAP variance"] < 0.98 < row["PV variance"] < 1.02
