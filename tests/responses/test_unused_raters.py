"""Ratings that are read without their facets get advice, and the advice leads to a fit."""

import io

import numpy as np
import pandas as pd
import pytest

import oplm
from oplm import DataError, Responses

from ..cases import has_note, note_with, proposed, untidy_answers

RATERS = "seems to name raters"


def read(frame, **options):
    return oplm.read(io.StringIO(frame.to_csv(index=False)), **options)


def ratings():
    frame = untidy_answers(120, items=4, blanks=0)
    row = np.arange(len(frame))
    return frame.assign(student=row // 2, rater=[f"r{k}" for k in (row // 2 + row % 2) % 5])


@pytest.mark.parametrize("person", [None, "student"])
def test_raters_are_pointed_out_where_the_items_are_named(person):
    frame = ratings()
    advice = proposed(note_with(Responses.from_wide(frame, items="q1:q4", person=person), RATERS))
    assert advice == {"person": "student", "facets": ["rater"]}
    assert not has_note(read(frame, items="q1:q4", **advice), RATERS)


def test_a_single_rater_gets_no_note():
    assert not has_note(Responses.from_wide(ratings().assign(rater="r1"), items="q1:q4"), RATERS)


def test_an_unclear_column_beside_raters_leads_to_the_facets():
    frame = ratings().rename(columns={"student": "essay", "q1": "score"})
    with pytest.raises(DataError, match="If column rater names raters") as error:
        read(frame[["essay", "rater", "score"]].assign(essay=lambda f: np.arange(len(f)) * 2 // 3))
    assert proposed(error.value)["facets"] == ["rater"]


def test_repeated_ratings_name_the_column_that_tells_them_apart():
    frame = pd.concat([ratings().assign(essay="first"), ratings().assign(essay="second")])
    frame["stamp"] = np.arange(len(frame))
    options = {"person": "student", "items": "q1:q4"}
    with pytest.raises(DataError, match=r"Column essay does so\.$"):
        read(frame, facets=["rater"], **options)
    with pytest.raises(DataError, match=r"tells them apart to facets=\.$"):
        read(frame.drop(columns="essay"), facets=["rater"], **options)


def test_no_column_is_proposed_as_the_response_where_several_could_be():
    rng = np.random.default_rng(0)
    rows = pd.MultiIndex.from_product([range(60), range(4)], names=["id", "rater"])
    frame = rows.to_frame(index=False).assign(
        **{name: rng.integers(0, 4, len(rows)) for name in ("semester", "style", "content")}
    )
    note = note_with(Responses.from_wide(frame), "To compare the values of rater")
    assert note.endswith("person='id', item='rater', and name that column with response=.")
