"""Suggesting and tuning discriminations."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import oplm
from oplm.diagnostics.cycle import run_cycle
from oplm.diagnostics.rounding import by_nearness

from ..cases import has_note, untidy
from ..studies import recovery


@settings(max_examples=10)
@given(
    st.integers(0, 10**6),
    st.lists(st.integers(1, 5), min_size=2, max_size=8),
    st.sampled_from([15, 40, 100, 1000]),
    st.sampled_from([2, 3, 5, 7]),
    st.sampled_from([0, 0.03, 0.3]),
    st.booleans(),
)
def test_the_cycle_completes_wherever_the_partial_credit_model_fits(
    seed, slopes, persons, categories, blanks, weights
):
    responses = untidy(seed, slopes, persons, categories, blanks, weights)
    try:
        oplm.calibrate(responses)
    except oplm.EstimabilityError:
        assume(False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The slope is at or below zero")
        fit = oplm.calibrate(responses, oplm.OPLM(oplm.suggest_discriminations(responses)))
        tuning = oplm.tune_discriminations(responses)
    assert fit.converged
    assert len(oplm.item_fit(fit)) == len(fit.thresholds)
    test = oplm.r1c(fit, draws=5)
    assert 0 < test.p <= 1 or (test.df == 0 and "no test is possible" in str(test))
    assert tuning.fit.converged
    assert tuning.reason.startswith("Tuning stopped")


@pytest.mark.parametrize(("items", "persons"), [(5, 1000), (8, 2000), (12, 1000), (8, 40), (7, 60)])
def test_rasch_items_stay_equal(items, persons):
    responses = oplm.simulate(np.linspace(-1, 1, items), persons, seed=items)
    found = oplm.suggest_discriminations(responses)
    assert found.tolist() == [3] * items
    assert "do not differ beyond their error" in found.attrs["notes"][0]
    assert oplm.tune_discriminations(responses).discriminations.equals(found)


def test_a_set_whose_parity_reveals_an_item_is_not_suggested():
    slopes = [2] * 7 + [3]
    responses = oplm.simulate([0] * 8, 20_000, model=oplm.OPLM(slopes), sd=0.5, seed=0)
    with pytest.raises(oplm.EstimabilityError):
        oplm.calibrate(responses, oplm.OPLM(slopes))
    found = oplm.suggest_discriminations(responses, 2.1)
    assert "cannot be fitted by CML" in found.attrs["notes"][0]
    assert oplm.calibrate(responses, oplm.OPLM(found)).converged
    tuning = oplm.tune_discriminations(responses, slopes)
    assert has_note(tuning, "CML cannot fit the start")
    assert has_note(tuning, "than modelled", "item8")
    assert "fit_gpcm" in tuning.reason


def test_a_set_that_loses_most_information_is_not_suggested():
    # The parity tells whether one of the last two items is right, and both are seldom right.
    slopes = [2] * 6 + [3, 3]
    responses = oplm.simulate([0] * 6 + [1.3] * 2, 50_000, model=oplm.OPLM(slopes), sd=0.4, seed=0)
    found = oplm.suggest_discriminations(responses, 2.2)
    assert "of its information" in found.attrs["notes"][0]
    rounded, suggested = (
        oplm.calibrate(responses, oplm.OPLM(own)).items.eval("se * discrimination").max()
        for own in (slopes, found)
    )
    assert suggested < rounded / 1.5


def test_the_true_discriminations_are_mostly_found_from_any_start():
    found = [recovery.recovered(start, seed) for start in recovery.STARTS for seed in (0, 1)]
    assert np.mean(found) >= 0.8


def test_tuning_says_why_it_stopped_and_shows_progress(capsys):
    responses = oplm.simulate([0] * 12, 5000, model=oplm.OPLM(recovery.TRUTH), sd=0.4, seed=0)
    tuning = oplm.tune_discriminations(responses, [3] * 12, max_steps=0, progress=True)
    assert "tuning" in capsys.readouterr().err
    assert "max_steps=0" in str(tuning)
    assert has_note(tuning, "flatter", "item1 ")
    assert has_note(tuning, "steeper", "item4 ")


def test_the_holdout_splits_the_persons_behind_a_weight():
    model = oplm.OPLM([1, 2] * 3)
    counts = oplm.simulate([0] * 6, 6000, model=model, seed=0).to_frame().value_counts()
    patterns = oplm.Responses.from_wide(counts.index.to_frame(False), weights=counts.to_numpy())
    tuning = oplm.tune_discriminations(patterns, holdout=0.5, seed=0)
    tuned, held = (fit.responses.weights for fit in (tuning.fit, tuning.holdout))
    assert ((tuned + held).tolist(), held.sum()) == (counts.tolist(), 3000)
    assert oplm.r1c(tuning.holdout).p > 0.01


def test_the_cycle_in_one_call_takes_sampling_weights():
    responses = untidy(0, [1, 2, 3] * 3, 1500)
    plain = run_cycle(responses, oplm.CML(), se=True)
    slopes = oplm.tune_discriminations(responses).discriminations
    assert plain.items["discrimination"].tolist() == slopes.tolist()
    assert has_note(plain, "optimistic")
    weighted = replace(responses, weights=np.random.default_rng(0).uniform(50, 150, 1500))
    found = run_cycle(weighted, oplm.CML(), se=True)
    assert found.loglik == oplm.calibrate(weighted, oplm.OPLM(slopes)).loglik
    assert has_note(found, "without the weights")


def test_an_item_against_the_rest_is_named(verbal):
    with pytest.warns(UserWarning, match=r"reverse=\['S2DoCurse'\]"):
        found = oplm.suggest_discriminations(
            verbal.assign(S2DoCurse=2 - verbal["S2DoCurse"], same=1), 12
        )
    assert (found["S2DoCurse"], found["same"], found.max(), found.dtype) == (1, 1, 15, np.int64)


def test_the_cycle_finds_the_discriminations_and_holds_persons_out():
    slopes = [1, 2, 3, 4] * 3
    responses = oplm.simulate(np.zeros((12, 2)), 6000, model=oplm.OPLM(slopes), sd=0.35, seed=0)
    tuning = oplm.tune_discriminations(responses, [3, 2, 3, 3, *slopes[4:]], holdout=0.3, seed=0)
    assert tuning.discriminations.tolist() == slopes
    moves = tuning.steps[1:]
    assert sorted(moves["item"]) == ["item1", "item1", "item4"]
    assert (np.sign(moves["m"]) == moves["old"] - moves["new"]).all()
    assert tuning.steps["misfit"].is_monotonic_decreasing
    assert (tuning.fit.items["n"].max(), tuning.holdout.items["n"].max()) == (4200, 1800)
    assert oplm.r1c(tuning.holdout).p > 0.01


def test_of_multiples_that_are_equally_near_the_smallest_comes_first():
    sets = np.array([[k, 2 * k] * 5 for k in range(1, 8)])
    for seed in range(20):
        slopes = sets[0] * np.random.default_rng(seed).uniform(0.9, 1.1, 10)
        assert by_nearness(slopes, sets).tolist() == sets.tolist()
