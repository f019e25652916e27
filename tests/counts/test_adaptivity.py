"""Designs that depend on earlier answers get a note; those that only suit the persons do not."""

import numpy as np
import pytest

import oplm

from ..cases import has_note

DIFFICULTY = np.linspace(-2.5, 2.5, 40)


def answers(rng, persons, spread=1.2):
    theta = rng.normal(0, spread, persons)
    return theta, 1.0 * (rng.logistic(size=(persons, 40)) < theta[:, None] - DIFFICULTY)


def adaptive(rng, persons, noise=0.0):
    """Twelve items each, the next being the nearest to an estimate that moves with each answer."""
    _, full = answers(rng, persons)
    given, guess, rows = np.zeros(full.shape, bool), np.zeros(persons), np.arange(persons)
    for step in range(12):
        distance = np.abs(DIFFICULTY - guess[:, None]) + noise * rng.random(full.shape)
        item = np.where(given, np.inf, distance).argmin(axis=1)
        given[rows, item] = True
        guess += (full[rows, item] - 0.5) * 4 / (step + 3)
    return np.where(given, full, np.nan)


def two_stage(rng, persons):
    _, full = answers(rng, persons)
    high = full[:, 15:25].sum(axis=1) > 5
    full[high, :15] = full[~high, 25:] = np.nan
    return np.where(rng.random(full.shape) < 0.01, np.nan, full)


def discontinued(rng, persons):
    _, full = answers(rng, persons)
    three_wrong = (full[:, :-3] + full[:, 1:-2] + full[:, 2:-1]) == 0
    full[:, 3:][np.logical_or.accumulate(three_wrong, axis=1)] = np.nan
    return full


def targeted(rng, persons, error=0.5, booklets=5):
    """The booklet follows a grade, which is the ability with some error."""
    theta, full = answers(rng, persons, 1.5)
    rank = (theta + error * rng.normal(size=persons)).argsort().argsort()
    length = 24 if booklets == 2 else 12
    first = (rank * booklets // persons * (40 - length) // (booklets - 1))[:, None]
    return np.where((first <= np.arange(40)) & (np.arange(40) < first + length), full, np.nan)


def skipping_hard_items(rng, persons):
    theta, full = answers(rng, persons)
    return np.where(rng.logistic(size=full.shape) < DIFFICULTY - theta[:, None] - 1, np.nan, full)


def not_reached(rng, persons):
    _, full = answers(rng, persons)
    return np.where(np.arange(40) < rng.integers(25, 45, (persons, 1)), full, np.nan)


def scattered_and_half_reversed(rng, persons):
    _, full = answers(rng, persons)
    full[:, ::2] = 1 - full[:, ::2]
    return np.where(rng.random(full.shape) < 0.6, np.nan, full)


DEPENDENT = {
    "adaptive": adaptive,
    "adaptive with exposure control": lambda rng, n: adaptive(rng, n, 0.5),
    "two stages": two_stage,
    "discontinued": discontinued,
}
HARMLESS = {
    "targeted": targeted,
    "targeted by the ability itself": lambda rng, n: targeted(rng, n, 0),
    "two levels": lambda rng, n: targeted(rng, n, 0, 2),
    "skipping hard items": skipping_hard_items,
    "not reached": not_reached,
    "scattered and half reversed": scattered_and_half_reversed,
}


@pytest.mark.parametrize("persons", [300, 2000])
@pytest.mark.parametrize("design", [*DEPENDENT, *HARMLESS])
def test_the_note_comes_exactly_where_cml_is_biased(design, persons):
    for seed in range(3):
        data = (DEPENDENT | HARMLESS)[design](np.random.default_rng(seed), persons)
        found = oplm.check(data, method=oplm.CML(max_iter=1))
        assert has_note(found, "depends on earlier answers", "mml") == (design in DEPENDENT)
        assert design not in DEPENDENT or not has_note(found, "reverse")


def from_a_bank(rng, persons, items, follows):
    """25 items each, near an estimate that follows the answers, or else near the ability."""
    difficulty, theta = rng.normal(0, 1.8, items), rng.normal(0, 1.5, persons)
    full = 1.0 * (rng.logistic(size=(persons, items)) < theta[:, None] - difficulty)
    given, rows = np.zeros(full.shape, bool), np.arange(persons)
    guess = np.zeros(persons) if follows else theta
    for step in range(25):
        distance = np.abs(difficulty - guess[:, None]) + 0.5 * rng.random(full.shape)
        item = np.where(given, np.inf, distance).argmin(axis=1)
        given[rows, item] = True
        guess = guess + follows * (full[rows, item] - 0.5) * 4 / (step + 3)
    return np.where(given, full, np.nan)


@pytest.mark.parametrize(("persons", "items"), [(400, 300), (1000, 500)])
@pytest.mark.parametrize("follows", [True, False])
def test_an_adaptive_test_shows_in_a_large_bank(follows, persons, items):
    for seed in range(3):
        data = from_a_bank(np.random.default_rng(seed), persons, items, follows)
        found = oplm.check(data, method=oplm.CML(max_iter=1))
        assert has_note(found, "depends on earlier answers", "mml") == follows


def test_mml_is_the_remedy_and_gets_no_note():
    data = adaptive(np.random.default_rng(0), 3000)
    spread = {}
    for method in ("cml", "mml"):
        fit = oplm.calibrate(data, method=method)
        spread[method] = fit.items["location"].std() / DIFFICULTY.std(ddof=1)
        assert has_note(fit, "earlier answers") == (method == "cml")
    assert spread["cml"] > 1.3 > 1.1 > spread["mml"] > 0.9


def test_the_first_chunk_shows_it():
    data = two_stage(np.random.default_rng(0), 1500)
    assert has_note(oplm.calibrate([data[:1000], data[1000:]]), "earlier answers")


def discontinued(failures, persons=1000):
    """Twenty items of rising difficulty, which end after so many failures in a row."""
    data = answers(np.random.default_rng(0), persons)[1][:, ::2]
    for item in range(failures, data.shape[1]):
        data[~(data[:, item - failures : item] == 1).any(axis=1), item:] = np.nan
    return data


@pytest.mark.parametrize("method", ["cml", "mml"])
@pytest.mark.parametrize("failures", [2, 20])
def test_the_tests_of_fit_say_that_a_stopping_rule_misleads_them(method, failures):
    fit = oplm.calibrate(discontinued(failures), method=method)
    for table in (oplm.item_fit(fit), oplm.mean_squares(fit), oplm.local_dependence(fit, draws=40)):
        assert ("misfit where the model holds" in str(table.attrs["notes"])) == (failures == 2)


def test_the_report_says_so_of_the_verdict_and_before_its_advice(tmp_path):
    oplm.report(oplm.calibrate(discontinued(2), method="mml"), tmp_path / "report.html")
    text = " ".join((tmp_path / "report.html").read_text(encoding="utf-8").split())
    verdict, advice = text.split("Which items stand out, and what to try")
    assert "misfit where the model holds" in verdict
    assert advice.index("misfit where the model holds") < advice.index("than modelled")


def test_a_stopping_rule_shows_although_it_leaves_few_blanks():
    data = discontinued(8)
    assert np.isnan(data).mean() < 0.05
    assert has_note(oplm.calibrate(data), "depends on earlier answers")
    assert not has_note(oplm.calibrate(data, method="mml"), "use CML")


@pytest.mark.parametrize("by_rule", [True, False])
def test_a_stopping_rule_shows_among_items_that_nearly_all_fail(by_rule):
    rng = np.random.default_rng(0)
    difficulty = np.r_[np.linspace(-4, -1, 8), np.full(12, 5)]
    data = 1.0 * (rng.logistic(size=(300, 20)) < rng.normal(size=(300, 1)) - difficulty)
    for item in range(6, 20):
        failed = ~(data[:, item - 6 : item] == 1).any(axis=1)
        data[failed if by_rule else (rng.random(300) < 0.1) & (item > 10), item:] = np.nan
    assert has_note(oplm.calibrate(data), "depends on earlier answers") == by_rule
