"""The symmetric functions, expected counts and information against independent computations."""

import decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import oplm
from oplm.arrays import starts
from oplm.counts import halving, symmetric

from .. import oracles
from .cells import cells_of, enumerated_cells


def kernel_for(scores, booklets, cells):
    """cells are (booklet, score, count)."""
    start = starts([len(own) for own in scores])
    return symmetric.SymmetricFunctions(start, np.concatenate(scores), cells_of(booklets, cells))


def upper_categories(scores):
    return np.concatenate([np.arange(len(own)) > 0 for own in scores])


def ignore(_):
    pass


@given(oracles.small_models())
def test_log_esf_and_its_derivatives_equal_enumeration(model):
    scores, deltas = model
    log_gamma, slopes = oplm.log_esf(scores, deltas, derivatives=True)
    attainable = np.unique(oracles.patterns(scores)[1])
    assert np.flatnonzero(np.isfinite(log_gamma)).tolist() == attainable.tolist()
    assert np.isnan(np.delete(slopes, attainable, axis=0)).all()
    for score in attainable:
        expected, mean, _ = oracles.conditional_moments(scores, deltas, score)
        assert_allclose(log_gamma[score], expected, atol=1e-12)
        assert_allclose(slopes[score], -mean, rtol=1e-11, atol=1e-20)


@given(oracles.small_models(), st.sampled_from([1, 60]), st.integers(0, 999))
def test_counts_and_information_equal_enumeration_over_booklets(model, steepness, seed):
    scores, deltas = model
    # Steep items put the scores of even a short test out of reach of one tilt.
    rng = np.random.default_rng(seed)
    deltas = [d + a * rng.normal(0, steepness) for a, d in zip(scores, deltas, strict=True)]
    cells, log_gammas, expected, information = enumerated_cells(scores, deltas, rng)
    start = starts([len(own) for own in scores])
    kernel = symmetric.SymmetricFunctions(start, np.concatenate(scores), cells)
    try:
        found_log_gamma, found = kernel.evaluate(np.concatenate(deltas))
    except FloatingPointError:
        assert steepness > 1  # refused aloud: such a score is below 1e-260 at every ability
        return
    assert_allclose(found_log_gamma, log_gammas, atol=1e-10)
    assert_allclose(found, expected, atol=1e-10)
    assert_allclose(kernel.information(np.concatenate(deltas), ignore), information, atol=1e-10)


def test_two_thousand_items_equal_thirty_digits_at_every_score():
    rng = np.random.default_rng(0)
    scores = [[0, 1]] * 1960 + [[0, 2, 3], [0, 1, 1, 4]] * 20
    deltas = [np.append(0, rng.normal(0.5, 2, len(own) - 1)) for own in scores]
    with decimal.localcontext(decimal.Context(prec=30)):
        gamma = np.array([decimal.Decimal(1)])
        for own, delta in zip(scores, deltas, strict=True):
            longer = np.append(gamma, [decimal.Decimal(0)] * own[-1])
            for a, d in zip(own[1:], delta[1:], strict=True):
                longer[a : a + len(gamma)] += gamma * decimal.Decimal(-d).exp()
            gamma = longer
        exact = np.array([float(value.ln()) for value in gamma])
    assert np.ptp(exact) > 2000  # far more than a double can span
    assert_allclose(oplm.log_esf(scores, deltas), exact, atol=1e-10, rtol=0)


@pytest.mark.parametrize("items", [12, 700])
def test_gradient_and_information_equal_finite_differences(items):
    """700 items take the path with several tilts, checkpoints and matrix products."""
    rng = np.random.default_rng(1)
    scores = [np.array([[0, 1], [0, 1, 2], [0, 2, 3], [0, 1]][i % 4]) for i in range(items)]
    deltas = np.concatenate([np.append(0, rng.normal(0, 1, len(own) - 1)) for own in scores])
    top = sum(own[-1] for own in scores)
    chosen = np.unique(np.append(rng.integers(1, top, 300), [1, top - 1]))
    counts = rng.uniform(1, 5, len(chosen))
    kernel = kernel_for(scores, [np.arange(items)], zip(0 * chosen, chosen, counts, strict=True))
    upper = upper_categories(scores)
    expected, information = kernel.evaluate(deltas)[1], kernel.information(deltas, ignore)
    for _ in range(4):
        direction, h = rng.normal(size=len(deltas)) * upper, 1e-4
        (log_up, up), (log_down, down) = (
            kernel.evaluate(deltas + s * h * direction) for s in (1, -1)
        )
        assert_allclose(counts @ (log_down - log_up) / (2 * h), expected @ direction, rtol=1e-6)
        assert_allclose((down - up)[upper] / (2 * h), information @ direction[upper], atol=1e-5)


@given(oracles.small_models(most_items=6))
def test_halving_equals_the_plain_recursion(model):
    scores, deltas = model[0] * 3, np.concatenate(model[1] * 3)
    chosen = np.flatnonzero(np.isfinite(oplm.log_esf(scores, model[1] * 3)))
    arguments = scores, [np.arange(len(scores))], [(0, score, 1 + score % 3) for score in chosen]
    plain = kernel_for(*arguments).information(deltas, ignore)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(symmetric, "LONG", -1)
        patch.setattr(halving, "LEAF_STEPS", 4)
        patch.setattr(halving, "PANEL", 5)
        halved, threaded = kernel_for(*arguments), kernel_for(*arguments)
        threaded.threads = 3
        assert_allclose(found := halved.information(deltas, ignore), plain, atol=1e-11)
        assert np.array_equal(threaded.information(deltas, ignore), found)


def test_log_esf_takes_short_forms_and_any_order_of_scores():
    full = oplm.log_esf([[0, 1], [0, 2]], [[0, 0.5], [0, -1]])
    assert_allclose(full, [0, -0.5, 1, 0.5], atol=1e-14)
    assert_allclose(oplm.log_esf([1, 2], [0.5, -1]), full, atol=1e-14)
    assert_allclose(oplm.log_esf([[1, 0], [0, 2]], [[0.5, 0], [-1]]), full, atol=1e-14)
    assert_allclose(
        oplm.log_esf([[1, 2], [0, 2]], [[0, 0.5], [0, -1]]), [-np.inf, *full], atol=1e-14
    )


@pytest.mark.parametrize(
    ("scores", "deltas", "message"),
    [
        ([], [], "every item"),
        ([[0, 1]], [[0, 1], [0, 1]], "every item"),
        ([[0, 1.5]], [[0, 1]], "number 1 has the scores"),
        ([[0, 1], [0, -1]], [[0, 1]] * 2, "number 2 has the scores"),
        ([[0, 1]], [[0, np.nan]], "deltas"),
        ([[0, 1, 2]], [[0]], "deltas"),
        ([[0, 1, 2]], [[0, 900, 0]], "1e-260"),
        ([1000] * 101, [0] * 101, "limit"),
    ],
)
def test_log_esf_refuses(scores, deltas, message):
    with pytest.raises(oplm.DataError, match=message):
        oplm.log_esf(scores, deltas)
