"""Minimum chi-square, pairwise likelihood and PROX; and what holds for every method."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize

import oplm

from .. import oracles
from ..cases import (
    METHODS,
    assert_same_fit,
    has_note,
    in_two_booklets,
    with_thresholds,
)
from ..oracles import logsumexp, softmax


def least(criterion, size):
    return optimize.minimize(criterion, np.zeros(size), jac="3-point", tol=1e-8).x


def from_first(fit):
    return oplm.with_origin(fit, "first-threshold")


@pytest.mark.parametrize("binary", [True, False])
def test_chi_square_on_responses_equals_a_general_minimum(binary):
    data, scores, _ = oracles.random_test(0, items=4, persons=16, missing=0.05)
    if binary:
        data, scores = np.where(np.isnan(data), np.nan, data > 0), [own[:2] for own in scores]
    data = oracles.without_extremes(data, scores)
    count, weights = sum(len(own) - 1 for own in scores) - 1, 1 + np.arange(len(data)) % 2

    def criterion(x):
        total = 0
        for persons, chosen, p in oracles.joint_items(
            data, scores, oracles.deltas_of(scores, np.append(0, x[:count])), x[count:]
        ):
            pearson = ((np.eye(p.shape[1])[chosen] - p) ** 2 / p).sum(axis=1)
            squared = (chosen - p[:, 1]) ** 2 / (p[:, 0] * p[:, 1])
            total += weights[persons] @ (squared if binary else pearson)
        return total

    best = least(criterion, count + len(data))
    fit = from_first(
        oplm.calibrate(
            oplm.Responses.from_wide(data, weights=weights), oplm.Nominal(scores), "min-chi-square"
        )
    )
    assert_allclose(fit.thresholds["threshold"][1:], best[:count], atol=1e-6)
    assert_allclose(oplm.abilities(fit, method="joint")["theta"], best[count:], atol=1e-6)
    assert has_note(fit, f"minimized is {criterion(best):.6f}")


def test_squared_score_residuals_cannot_fit_polytomous_thresholds(verbal):
    """Why the criterion is Pearson's per answer: this one falls as the middle category vanishes."""
    data = oracles.without_extremes(verbal.iloc[:15, :5], [np.arange(3)] * 5)

    def criterion(x, middle):
        logit = x[5:, None] - x[:5]
        p = softmax([0 * logit, logit + middle, 2 * logit], axis=0)
        mean = p[1] + 2 * p[2]
        return ((data - mean) ** 2 / (p[1] + 4 * p[2] - mean**2)).sum()

    minima = [
        optimize.minimize(
            criterion,
            np.zeros(5 + len(data)),
            (middle,),
            "L-BFGS-B",
            bounds=[(-4, 4)] * (5 + len(data)),
        ).fun
        for middle in (1, 0, -1, -2, -4)
    ]
    assert (np.diff(minima) < 0).all()


def test_chi_square_on_score_groups_equals_a_general_minimum():
    data, scores, weights = oracles.random_test(0, items=4, persons=300, missing=0)
    data[::2, 0] = np.nan
    cells = {}
    for row, weight in zip(data, weights, strict=True):
        given = tuple(np.flatnonzero(~np.isnan(row)))
        chosen = np.concatenate([np.eye(len(scores[i]))[int(row[i])] for i in given])
        key = given, sum(scores[i][int(row[i])] for i in given)
        cells[key] = cells.get(key, 0) + weight * chosen

    def criterion(x):
        deltas, total = oracles.deltas_of(scores, np.append(0, x)), 0
        for (given, score), observed in cells.items():
            p = oracles.conditional_moments(
                [scores[i] for i in given], [deltas[i] for i in given], score
            )[1]
            expected = p[p > 0] * observed.sum() / len(given)
            total += ((observed[p > 0] - expected) ** 2 / expected).sum()
        return total

    fit = oplm.calibrate(
        oplm.Responses.from_wide(data, weights=weights),
        oplm.Nominal(scores),
        oplm.MinChiSquare("score-groups"),
    )
    assert_allclose(
        from_first(fit).thresholds["threshold"][1:],
        least(criterion, len(fit.thresholds) - 1),
        atol=1e-6,
    )


def test_one_chi_square_halves_the_scale_and_the_other_keeps_it():
    truth = np.linspace(-1.5, 1.5, 20)
    responses = oplm.simulate(truth, 20_000, seed=0)
    by_response, by_score = (
        oplm.calibrate(responses, method=oplm.MinChiSquare(cells))
        for cells in ("responses", "score-groups")
    )
    assert_allclose(np.polyfit(truth, by_response.thresholds["threshold"], 1)[0], 0.53, atol=0.01)
    assert_allclose(np.polyfit(truth, by_score.thresholds["threshold"], 1)[0], 1, atol=0.02)
    assert has_note(by_response, "half")


def test_abilities_by_chi_square_equal_a_grid_search_and_follow_the_pattern():
    thresholds, slopes = [[-1, 0.5], [0.3], [0.8, -0.2], [1.5]], [1, 2, 1, 1]
    scores = [a * np.arange(len(own) + 1) for a, own in zip(slopes, thresholds, strict=True)]
    data = np.array(list(itertools.product(*(range(len(own)) for own in scores))))
    found = oplm.abilities(with_thresholds(thresholds, slopes), data, "min-chi-square")
    grid, total = np.linspace(-6, 6, 60_001), 0
    for column, own, delta in zip(
        data.T, scores, oracles.deltas_of(scores, np.concatenate(thresholds)), strict=True
    ):
        mean = own @ softmax(np.outer(own, grid) - delta[:, None], axis=0)
        total = total + (own[column, None] - mean) ** 2 / oracles.information_at(
            [own], [delta], grid
        )
    assert_allclose(found["theta"][1:-1], grid[total.argmin(axis=1)][1:-1], atol=2e-4)
    assert found["theta"].iloc[[0, -1]].tolist() == [-np.inf, np.inf]
    assert found["theta"][found["score"] == 3].nunique() == (found["score"] == 3).sum() > 3


def test_pairwise_is_the_maximum_with_sandwich_errors():
    scores = [np.array(own) for own in ([0, 1, 2], [0, 2, 4], [0, 1, 2], [0, 2])]
    rng = np.random.default_rng(0)
    data = oracles.draw(
        scores, [np.zeros(len(own)) for own in scores], rng.normal(0, 0.5, 200), rng, 0.1
    )
    weights = rng.uniform(0.5, 2, 200)

    def by_person(x):
        deltas, total = oracles.deltas_of(scores, np.append(0, x)), np.zeros(200)
        for i, k in itertools.combinations(range(4), 2):
            sums, logits = np.add.outer(scores[i], scores[k]), -np.add.outer(deltas[i], deltas[k])
            table = logits - np.reshape(
                [logsumexp(logits[sums == t]) for t in sums.ravel()], sums.shape
            )
            both = ~np.isnan(data[:, i] + data[:, k])
            total[both] += table[data[both, i].astype(int), data[both, k].astype(int)]
        return total

    fit = from_first(
        oplm.calibrate(
            oplm.Responses.from_wide(data, weights=weights), oplm.Nominal(scores), "pairwise"
        )
    )
    x = fit.thresholds["threshold"][1:].to_numpy()
    slopes = oracles.gradient(by_person, x)
    assert_allclose(fit.loglik, weights @ by_person(x))
    assert_allclose(slopes @ weights, 0, atol=1e-6)
    bread = linalg.inv(oracles.hessian(lambda x: weights @ by_person(x), x))
    assert_allclose(fit.cov.iloc[1:, 1:], bread @ (slopes * weights) @ slopes.T @ bread, atol=1e-6)


def test_pairs_without_information_are_refused(verbal):
    with pytest.raises(
        oplm.EstimabilityError, match=r"(?s)pairs carry no information.*12 items.*12 items"
    ):
        oplm.calibrate(verbal > 0, oplm.OPLM([2, 3] * 12), "pairwise")


def test_prox_is_the_closed_form_of_cohen(verbal):
    data = oracles.without_extremes(verbal > 0, [np.arange(2)] * 24)
    items, persons = np.log(1 / data.mean(axis=0) - 1), -np.log(1 / data.mean(axis=1) - 1)
    room = 1 - items.var() * persons.var() / 2.89**2
    fit = oplm.calibrate(data, method="prox")
    assert fit.iterations == 0
    assert_allclose(
        fit.thresholds["threshold"],
        (items - items.mean()) * np.sqrt((1 + persons.var() / 2.89) / room),
    )
    assert_allclose(
        oplm.abilities(fit, method="joint")["theta"],
        persons * np.sqrt((1 + items.var() / 2.89) / room),
        atol=1e-12,
    )


def test_prox_with_missing_data_meets_both_sets_of_equations(verbal):
    data = oracles.without_extremes(in_two_booklets(verbal > 0), [np.arange(2)] * 24)
    fit = oplm.calibrate(data, method="prox")
    theta = oplm.abilities(fit, method="joint")["theta"].to_numpy()[:, None] + 0 * data
    difficulty = np.nanmean(theta, axis=0) + np.sqrt(1 + np.nanvar(theta, axis=0) / 2.89) * np.log(
        1 / np.nanmean(data, axis=0) - 1
    )
    assert fit.iterations > 1
    difficulty -= difficulty.mean()
    assert_allclose(fit.thresholds["threshold"], difficulty, atol=1e-8)
    taken = difficulty + 0 * data
    ability = np.nanmean(taken, axis=1) - np.sqrt(1 + np.nanvar(taken, axis=1) / 2.89) * np.log(
        1 / np.nanmean(data, axis=1) - 1
    )
    assert_allclose(ability, np.nanmean(theta, axis=1), atol=1e-7)


@pytest.mark.parametrize("steps", [[-1.5, -0.5, 0.5, 1.5], [0.3, -0.3]])
def test_prox_comes_close_on_polytomous_items(steps):
    truth = np.linspace(-1, 1, 20)[:, None] + steps
    fit = oplm.calibrate(oplm.simulate(truth, 20_000, seed=0), method="prox")
    assert fit.iterations == 0
    assert_allclose(fit.thresholds["threshold"], truth.ravel(), atol=0.15)


@pytest.mark.parametrize("name", METHODS)
def test_weights_are_repeated_rows_and_order_does_not_matter(name, verbal):
    data, weights = in_two_booklets(verbal), np.arange(316) % 3
    fit = oplm.calibrate(oplm.Responses.from_wide(data, weights=weights), method=METHODS[name])
    repeated = data.loc[data.index.repeat(weights)].sample(frac=1, random_state=0)
    assert_same_fit(fit, oplm.calibrate(repeated, method=METHODS[name]), atol=1e-7)


@pytest.mark.parametrize("model", ["pcm", "rsm"])
@pytest.mark.parametrize("name", METHODS)
def test_anchors_at_a_fits_own_values_move_only_the_origin(name, model, verbal):
    free = oplm.calibrate(verbal, model, METHODS[name])
    anchors = free.thresholds[["item", "category", "threshold"]][:6]
    anchors["threshold"] += 1.5
    fit = oplm.calibrate(verbal, model, METHODS[name], anchors=anchors)
    # Firth's penalty depends on which parameters are free.
    assert_allclose(
        fit.thresholds["threshold"],
        free.thresholds["threshold"] + 1.5,
        atol=0.03 if "firth" in name else 1e-7,
    )
    if model == "pcm":
        anchors.loc[:1, "threshold"] += 0.5
        moves = oplm.calibrate(verbal, model, METHODS[name], anchors=anchors).displacement[
            "displacement"
        ]
        assert moves[:2].mean() < -0.2 < moves[2:].min()


@pytest.mark.parametrize("name", ["xmle", "min-chi-square", "score-groups", "prox"])
def test_no_number_is_borrowed(name, verbal):
    fit = oplm.calibrate(verbal, method=METHODS[name])
    assert np.isnan(
        [fit.loglik, fit.aic, fit.bic, *fit.thresholds["se"], *fit.history["loglik"]]
    ).all()
    assert has_note(fit, "no likelihood")


@pytest.mark.parametrize("name", [name for name in METHODS if name != "mml"])
def test_unlinked_booklets_are_refused(name, verbal):
    data = verbal.astype(float)
    data.iloc[::2, :12] = data.iloc[1::2, 12:] = np.nan
    with pytest.raises(oplm.EstimabilityError, match="subsets"):
        oplm.calibrate(data, method=METHODS[name])


def test_joint_abilities_need_a_joint_method(pcm, verbal):
    with pytest.raises(oplm.OplmError, match="'wle'"):
        oplm.abilities(pcm, method="joint")
    with pytest.raises(oplm.OplmError, match="only of the persons"):
        oplm.abilities(oplm.calibrate(verbal, method="firth"), verbal, "joint")
