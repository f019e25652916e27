"""A mean that fills in for blanks is no category."""

import pytest
from pandas.testing import assert_frame_equal

from oplm import DataError, Responses

from ..cases import proposed, untidy_answers


@pytest.mark.parametrize("decimals", [2, 6])
def test_the_advice_restores_all_blanks(decimals):
    frame = untidy_answers().astype(float)
    filled = frame.fillna(frame.mean().round(decimals))
    with pytest.raises(DataError, match="fill in for blanks") as error:
        Responses.from_wide(filled)
    restored = Responses.from_wide(filled, **proposed(error.value))
    assert_frame_equal(restored.to_frame(), Responses.from_wide(frame).to_frame())


def test_declared_categories_are_not_to_be_extended():
    frame = untidy_answers().astype(float)
    with pytest.raises(DataError, match="fill in for blanks") as error:
        Responses.from_wide(frame.fillna(frame.mean()), categories=[1, 2, 3, 4, 5])
    assert "categories=" not in str(error.value)


@pytest.mark.parametrize("value", [1.25, 3.5])
def test_other_fractions_are_not_taken_for_means(value):
    with pytest.raises(DataError, match="not a whole number") as error:
        Responses.from_wide(untidy_answers().astype(float).fillna(value))
    assert "mean of" not in str(error.value)
