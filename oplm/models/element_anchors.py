"""Elements of facets, and steps, that are held at known values."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import DataError
from ..messages import Option
from ..responses.combinations import PERSON_FACET, STEP, Combinations
from ..responses.options import match_names, refuse_repeats
from ..responses.values import Code, as_code, spelling
from .anchors import LARGEST_ANCHOR

COLUMNS = ("facet", "element", "measure")


class ElementAnchor(NamedTuple):
    """A step has the facet "step", and as its element "3" or "style:3" for the step into code 3."""

    facet: Hashable
    element: Hashable
    measure: float
    below: Code | None = None  # the code from which a step leads, where that is known


def read_element_anchors(given: Any) -> tuple[ElementAnchor, ...]:
    """The anchors in a table or a list of rows. Persons and blank measures are none."""
    if isinstance(given, pd.DataFrame):
        table = given.reset_index() if "element" in given.index.names else given
        given = table[[*COLUMNS]].to_numpy(object).tolist() if {*COLUMNS} <= {*table} else None
    if not isinstance(given, list | tuple) or any(np.shape(r) not in ((3,), (4,)) for r in given):
        raise DataError(
            "Facets anchors elements, and not thresholds. Give a fit of Facets, or a table with "
            "the columns facet, element and measure, such as a part of its facet_table."
        )
    anchors = []
    for facet, element, measure, *below in given:
        if facet == PERSON_FACET or (value := as_code(measure)) is None:
            continue
        if isinstance(value, str) or abs(value) > LARGEST_ANCHOR:
            raise DataError(
                f"The anchor of {facet} {element} is {measure!r}. An anchor is a number within "
                f"{LARGEST_ANCHOR:.0f} logits of 0; leave out the row of an element that is free."
            )
        anchors.append(ElementAnchor(facet, element, float(value), *below))
    if not anchors:
        raise DataError("The anchors hold no measure of an element. Persons cannot be anchored.")
    refuse_repeats(pd.Index([f"{own.facet} {spelling(own.element)}" for own in anchors]), "anchors")
    return tuple(anchors)


def anchored_measures(anchors: Iterable[ElementAnchor], combinations: Combinations) -> list[Floats]:
    """For each facet, every element's anchor, or NaN where it has none."""
    found: list[Floats] = [np.full(len(labels), np.nan) for labels in combinations.elements]
    by_facet: dict[Hashable, list[ElementAnchor]] = {}
    for anchor in anchors:
        by_facet.setdefault(anchor.facet, []).append(anchor)
    by_facet.pop(STEP, None)
    for facet, own in by_facet.items():
        f = combinations.position(facet, "An anchor")
        position = match_names([a.element for a in own], combinations.elements[f], None)
        found[f][position[position >= 0]] = np.array([a.measure for a in own])[position >= 0]
    return found


def anchored_steps(
    anchors: Iterable[ElementAnchor], scales: pd.Index | None
) -> dict[int, dict[Code, ElementAnchor]]:
    """By scale and by upper code, the anchors on steps. `scales` is None where all share one."""
    number = {} if scales is None else {spelling(label): k for k, label in enumerate(scales)}
    found: dict[int, dict[Code, ElementAnchor]] = {}
    for anchor in (anchor for anchor in anchors if anchor.facet == STEP):
        label, colon, written = spelling(anchor.element).rpartition(":")
        if bool(colon) == (scales is None) or (code := as_code(written)) is None:
            form = "3, as all share them" if scales is None else f"{scales[0]}:3"
            raise DataError(
                f"The anchor of step {anchor.element} does not suit this model, whose steps are "
                f"named by their upper code, as in {form}. Use the ",
                Option("steps"),
                " of the anchors' own fit.",
            )
        if scales is None or label in number:
            found.setdefault(number.get(label, 0), {})[code] = anchor
    return found
