"""The Fourier domain against enumeration and the recursion, and the fits that rest on it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import oplm
from oplm.arrays import starts
from oplm.counts.fourier import Fourier
from oplm.counts.moments import ConditionalMoments
from oplm.counts.symmetric import SymmetricFunctions
from oplm.factored import Factored
from oplm.threads import limited_to

from .. import oracles
from ..cases import anchor_table, assert_loads_whole, assert_same_fit, untidy_answers
from .cells import cells_of, enumerated_cells


def test_small_models_equal_enumeration():
    taken = []

    @given(oracles.small_models(), st.integers(0, 999))
    def check(model, seed):
        scores, deltas = model
        cells, *exact = enumerated_cells(scores, deltas, np.random.default_rng(seed))
        start, deltas = starts([len(own) for own in scores]), np.concatenate(deltas)
        moments = ConditionalMoments(start, np.concatenate(scores), cells, True)
        found = *moments.evaluate(deltas), moments.information(deltas)
        for one, other in zip(found, exact, strict=True):
            assert_allclose(one, other, atol=1e-10)
        taken.append(1 - len(moments.rest) / len(cells))

    check()
    assert np.mean(taken) > 0.5, "The recursion took most cells, so little was tested."


SCALES = {
    "binary": [[0, 1]],
    "gaps and ties": [[0, 1], [0, 1, 3], [0, 0, 2], [0, 1, 1, 2], [0, 1, 2, 3, 4, 5, 6]],
    "short gaps and ties": [[0, 1, 2], [0, 2], [0, 0, 2], [0, 1, 1, 2]],
    "to 15": [[0, a] for a in (1, 2, 3, 7, 15)] + [[0, 4, 8], [0, 15, 30]],
    "one odd item": [[0, 2]] * 200 + [[0, 3]],
}


@pytest.mark.parametrize("blanks", [0.01, 0.1, 0.4, 0.6])
@pytest.mark.parametrize(
    ("kind", "items", "spread"),
    [
        ("binary", 300, 1.5),
        ("binary", 40, 0),  # Every probability is exactly one half at the first tilt.
        ("gaps and ties", 60, 1),
        ("to 15", 50, 0.4),
        ("one odd item", 201, 0.5),
    ],
)
def test_random_models_equal_the_recursion(kind, items, spread, blanks):
    assert_equals_the_recursion(kind, items, spread, blanks)


@pytest.mark.parametrize(
    ("kind", "items", "spread", "blanks", "in_panels"),
    [
        ("binary", 900, 1, 0, True),
        ("binary", 900, 0, 0.05, True),  # All items are alike, so their errors add up.
        ("short gaps and ties", 1200, 0.3, 0.02, True),
        ("one odd item", 1005, 0.2, 0, False),  # The scores' parity shows at the highest frequency.
    ],
)
def test_panels_on_a_very_long_test_equal_the_recursion(kind, items, spread, blanks, in_panels):
    fourier = assert_equals_the_recursion(kind, items, spread, blanks, persons=12)
    assert (len(fourier.by_panel.order) > len(fourier.order) / 4) == in_panels


@pytest.mark.parametrize("kind", ["gaps and ties", "to 15"])
def test_full_batches_drop_frequencies_and_equal_the_recursion_on_any_threads(kind, monkeypatch):
    monkeypatch.setattr("oplm.counts.fourier.FEW_ROWS", 0)
    fourier = assert_equals_the_recursion(kind, 50, 0.3, 0.03, persons=600, atol=1e-11)
    steps = len(fourier.upper)
    with limited_to(3):
        shared = Fourier(
            fourier.category_start, fourier.scores, fourier.cells, fourier.listing, 1e9
        )
    found = []
    for threads in (1, 3):
        shared.threads = threads
        shared.plan(fourier.deltas, [np.sort(fourier.order)])
        shared.drop(np.isnan(shared.evaluate(fourier.deltas, False)[0]))
        blocks = shared.add_information(total := np.zeros((steps, steps)))
        found.append(np.append(total, blocks))
    assert np.array_equal(*found)


def assert_equals_the_recursion(kind, items, spread, blanks, persons=60, atol=1e-9):
    rng = np.random.default_rng(items)
    scores = [np.array(SCALES[kind][i % len(SCALES[kind])]) for i in range(items)]
    deltas = [a * rng.normal(0, spread) + (a > 0) * rng.normal(0, spread, len(a)) for a in scores]
    booklets, cells = [], []
    for b, theta in enumerate(rng.normal(0, 1.5 * spread + 0.5, persons)):
        booklets.append(own := np.flatnonzero(rng.random(items) >= blanks))
        choices = [(scores[i] * theta - deltas[i] + rng.gumbel(size=len(deltas[i]))) for i in own]
        drawn = sum(scores[i][logits.argmax()] for i, logits in zip(own, choices, strict=True))
        top = sum(scores[i][-1] for i in own)
        nearly_extreme = [min(scores[i][-1] for i in own), top - min(scores[i][-1] for i in own)]
        cells += [
            (b, s, 1 + b % 3)
            for s in np.unique([drawn, *nearly_extreme[: 2 * (b < 0.15 * persons)]])
        ]
    arguments = starts([len(a) for a in scores]), np.concatenate(scores), cells_of(booklets, cells)
    fourier, recursion = ConditionalMoments(*arguments, True), SymmetricFunctions(*arguments)
    # The later points are too far from the first for its tilts.
    for shift in (0, 0.05, 2):
        moved = np.concatenate(deltas) + shift * arguments[1]
        found, exact = fourier.evaluate(moved), recursion.evaluate(moved)
        assert len(fourier.rest) <= 0.3 * len(cells)
        assert_allclose(found[0], exact[0], atol=1e-10, rtol=1e-13)
        assert_allclose(found[1], exact[1], atol=1e-10)
    assert_allclose(fourier.information(moved), recursion.information(moved), atol=atol, rtol=0)
    return fourier.fourier


@pytest.fixture(scope="module")
def untidy():
    """Seven categories with rare ones, weights, blanks, a short booklet and a constant item."""
    frame = untidy_answers(900, categories=7, items=14, blanks=0.08).assign(same=3)
    frame.iloc[:80, 4:] = pd.NA
    groups = np.resize(["a", "b", "c"], len(frame))
    return oplm.Responses.from_wide(frame.assign(sex=groups), weights=1 + np.arange(900) % 2)


def results_of(responses):
    fit = oplm.calibrate(responses, oplm.OPLM([1, 2] * 7 + [1]))
    tables = [fit.thresholds, fit.cov, oplm.item_fit(fit), oplm.person_fit(fit)]
    tables += [oplm.mean_squares(fit), oplm.local_dependence(fit)]
    tables += [oplm.abilities(fit, method=method) for method in ("wle", "ml", "map", "eap")]
    for method in ("jml", oplm.MML(groups="sex")):
        other = oplm.calibrate(responses, method=method)
        tables += [other.thresholds, other.cov, pd.DataFrame([other.loglik])]
    return [table.select_dtypes("number") for table in (*tables, other.population)]


def test_no_result_depends_on_whether_the_blanks_are_listed(untidy, monkeypatch):
    monkeypatch.setattr("oplm.counts.moments.FOURIER_COST", 0)
    monkeypatch.setattr("oplm.counts.abilities.MANY_CELLS", 0)
    monkeypatch.setattr("oplm.counts.abilities.CELLS_PER_INTERVAL", 0)
    listed = results_of(untidy)
    for name in ("counts.moments.FOURIER_COST", "counts.abilities.MANY_CELLS"):
        monkeypatch.setattr(f"oplm.{name}", np.inf)
    monkeypatch.setattr("oplm.estimation.mml.quadrature.FEW_BOOKLETS", np.inf)
    for found, expected in zip(listed, results_of(untidy), strict=True):
        assert_allclose(found, expected, atol=1e-6 if "lz" in found else 1e-8, rtol=1e-9)


def test_cells_that_are_handed_back_are_tested_too(untidy, monkeypatch):
    fit = oplm.calibrate(untidy)
    expected = oplm.item_fit(fit).select_dtypes("number")
    chosen = ConditionalMoments._worth_transforming

    def every_other_cell(self, listing, _):
        kinds, work = chosen(self, listing, 0)
        return [kind[::2] for kind in kinds], work

    monkeypatch.setattr(ConditionalMoments, "_worth_transforming", every_other_cell)
    assert_same_fit(mixed := oplm.calibrate(untidy), fit)
    assert_allclose(oplm.item_fit(mixed).select_dtypes("number"), expected, atol=1e-7)


@pytest.mark.parametrize("method", ["cml", "mml", "jml"])
def test_the_thread_count_changes_no_bit(method, untidy, monkeypatch):
    monkeypatch.setattr("oplm.threads.WORK_PER_THREAD", 1)
    monkeypatch.setattr("oplm.counts.fourier.BATCH", 30)
    one, many = (oplm.calibrate(untidy, method=method, threads=n) for n in (1, 3))
    assert one.thresholds.equals(many.thresholds)


@pytest.mark.parametrize("kind", ["free", "anchored", "rating scale", "high scorers skip"])
def test_steering_by_prorated_scores_changes_no_result(kind, monkeypatch):
    frame = untidy_answers(1_500, categories=5, items=12, blanks=0.04)
    if kind == "high scorers skip":
        high = np.flatnonzero(frame.mean(axis=1) > frame.mean(axis=1).quantile(0.65))
        for row in high.tolist():
            frame.iat[row, row % 12] = pd.NA
    responses = oplm.Responses.from_wide(frame, weights=1 + np.arange(1_500) % 3 / 2)
    model = oplm.RatingScale() if kind == "rating scale" else oplm.PartialCredit()
    first = oplm.calibrate(responses).thresholds.iloc[0]
    anchors = anchor_table((first["item"], first["category"], 0.3)) if kind == "anchored" else None
    fits = []
    for cells_per_step in (0, np.inf):
        for name in ("CELLS_PER_STEP", "CELLS_PER_FREE_STEP"):
            monkeypatch.setattr(f"oplm.estimation.cml.prorated.{name}", cells_per_step)
        monkeypatch.setattr("oplm.counts.moments.FOURIER_COST", 0)
        fits.append(oplm.calibrate(responses, model, anchors=anchors))
    assert_same_fit(*fits)
    assert fits[0].iterations < fits[1].iterations


def test_a_fit_with_panels_equals_one_without_on_any_threads(monkeypatch):
    rng = np.random.default_rng(0)
    frame = oplm.simulate(rng.normal(0, 0.7, (800, 1)), 150, seed=1).to_frame()
    frame = frame.mask((rng.random(frame.shape) < 0.03) & (rng.random((150, 1)) < 0.3))
    responses = oplm.Responses.from_wide(frame, weights=rng.integers(1, 4, 150))
    monkeypatch.setattr("oplm.threads.WORK_PER_THREAD", 1)
    one, many = (oplm.calibrate(responses, threads=n) for n in (1, 3))
    assert one.thresholds.equals(many.thresholds)
    statistics = oplm.mean_squares(one).select_dtypes("number")
    monkeypatch.setattr("oplm.counts.fourier.LEAST_SD", np.inf)
    plain = oplm.calibrate(responses)
    assert not plain.thresholds.equals(one.thresholds), "The first fit used no panel."
    assert_same_fit(one, plain)
    assert_allclose(statistics, oplm.mean_squares(plain).select_dtypes("number"), atol=1e-8)


def long_test(blanks, persons=400):
    rng = np.random.default_rng(0)
    thresholds = [rng.normal(0, 0.7, 1 + (i % 5 == 0)) for i in range(450)]
    model = oplm.OPLM([1, 1, 2] * 150)
    frame = oplm.simulate(thresholds, persons, model=model, sd=0.7, seed=1).to_frame()
    return frame.mask(rng.random(frame.shape) < blanks), model


@pytest.mark.parametrize("anchors", [None, anchor_table(("item1", 2, 0.3), ("item2", 1, 0))])
def test_the_covariance_in_factors_equals_the_full_one(anchors, monkeypatch, tmp_path):
    fit = oplm.calibrate(*long_test(0), anchors=anchors)
    monkeypatch.setattr("oplm.estimation.cml.likelihood.MANY_STEPS", np.inf)
    full = oplm.calibrate(*long_test(0), anchors=anchors)
    assert isinstance(fit.parameters.estimates.cov, Factored)
    assert isinstance(full.parameters.estimates.cov, np.ndarray)
    for one, other in (
        (fit, full),
        [oplm.with_origin(oplm.fit_population(own), "first-item") for own in (fit, full)],
    ):
        assert_same_fit(one, other)
        assert_allclose(one.cov, other.cov, atol=1e-12)
        assert_allclose(one.items["se"], other.items["se"], rtol=1e-9)
    assert_allclose(one.population, other.population, rtol=1e-9)
    assert_loads_whole(one, tmp_path)


def test_beyond_the_limit_on_the_full_matrix(monkeypatch):
    frame, model = long_test(0.02)
    full = oplm.calibrate(frame, model)
    for name in ("MANY_STEPS", "MANY_STEPS_WITH_BLANKS"):
        monkeypatch.setattr(f"oplm.estimation.cml.likelihood.{name}", 100)
    # These are the accuracies that docs/limits.md states.
    assert_allclose(oplm.calibrate(frame, model).thresholds["se"], full.thresholds["se"], rtol=1e-7)
    for module in ("estimation.cml.likelihood", "screening.limits"):
        monkeypatch.setattr(f"oplm.{module}.MAX_COVARIANCE", 100)
    fit = oplm.calibrate(frame, model)
    assert_allclose(fit.thresholds["se"], full.thresholds["se"], rtol=1e-5)
    with pytest.raises(oplm.OplmError, match="standard errors in the tables"):
        _ = fit.cov
    # Short booklets give the information its full rank.
    with pytest.raises(oplm.OplmError, match="se=False"):
        oplm.calibrate(long_test(0.7)[0], model)
    # The odd scores reveal the one odd item, and the factors must show that too.
    with pytest.raises(oplm.EstimabilityError, match="item item2"):
        oplm.calibrate(long_test(0)[0].clip(upper=1), oplm.OPLM([2, 3] + [2] * 448), se=True)
