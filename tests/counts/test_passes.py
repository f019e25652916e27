"""The kernels that sort, count and correlate the answers, and the inverse, against plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import oplm
from oplm.counts.tally import tally
from oplm.matrices import inverse_from_factor
from oplm.responses.answers import NOT_GIVEN, Answers
from oplm.responses.association import Association


def table_of(items, persons, blanks, categories=4):
    rng = np.random.default_rng(items)
    trait = rng.normal(size=persons) * rng.choice([1, 1, -1], (items, 1))
    table = np.digitize(trait + rng.normal(size=trait.shape), np.linspace(-1, 1, categories - 1))
    return np.where(rng.random(table.shape) < blanks, NOT_GIVEN, table).astype(np.int8)


@pytest.mark.parametrize(("items", "blanks"), [(9, 0.2), (40, 0.02), (70, 0.003), (30, 0.7)])
def test_answers_sorted_by_booklet_give_the_table_back(items, blanks):
    table = table_of(items, 5_000, blanks)
    answers = Answers.from_table(table.copy(), complete=False)
    assert_array_equal(answers.table(items), table)
    assert_array_equal(answers.sample(items, 1_000), table[:, answers.rows[::5]])


@pytest.mark.parametrize("highest", [1, 40, 85, 300])
def test_scores_beyond_a_byte_are_counted_whole(highest):
    table = table_of(30, 2_500, 0)
    scores = np.random.default_rng(0).integers(1, highest + 1, (30, 1)) * np.arange(4)
    scores[::7] += 3
    scores[5] = scores[5, ::-1]
    found = tally(oplm.Responses.from_wide(table.T), scores)
    totals = np.unique(np.take_along_axis(scores, table, 1).sum(axis=0), return_counts=True)
    assert_array_equal([found.cells.score, found.cells.persons], totals)
    assert_array_equal(found.persons, [np.bincount(row) for row in table])


def test_correlations_with_the_rest_equal_their_definition():
    table = table_of(12, 333, 0.1, categories=5)
    association, given = Association(table), table >= 0
    values = np.where(given, table, np.nan)
    z = np.nan_to_num((values.T - np.nanmean(values, axis=1)) / np.nanstd(values, axis=1)).T
    sign = np.sign(z @ z[0])
    assert_array_equal(association.sign, sign * np.sign(sign.sum()))
    rest = (sign[:, None] * (sign @ z) - z) * given
    correlation = (z * rest).sum(axis=1) / np.sqrt((rest**2).sum(axis=1) * given.sum(axis=1))
    assert_allclose(association.correlation, correlation, atol=1e-5)
    rest /= np.maximum(given.sum(axis=0) - 1, 1)
    sums = [(rest / rest[given].std() * (table == own)).sum(axis=1) for own in range(5)]
    assert_allclose(association.rest_sums(np.arange(12)).T, sums, atol=1e-3)


@pytest.mark.parametrize("size", [1, 8, 13, 200, 431])
def test_the_inverse_from_a_factor(size):
    half = np.random.default_rng(size).normal(size=(size, 2 * size))
    matrix = half @ half.T
    # The factor keeps the matrix above its diagonal, as LAPACK leaves it.
    factor = np.asfortranarray(np.linalg.cholesky(matrix) + np.triu(matrix, 1))
    assert_allclose(inverse_from_factor(factor), np.linalg.inv(matrix), atol=1e-14)
