"""New persons from a file, coded as those of a calibration were."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pandas as pd

from ..estimation.access import responses_for
from ..estimation.calibration import Calibration
from ..responses.columns import Place
from ..responses.long import long_columns, read_long
from ..responses.options import as_list, known_names, listed_items
from ..responses.responses import Responses
from .fixed_width import read_fixed_width
from .reading import load_table, open_table
from .source import Source, naming

BLANK = "(blank)"  # stands in for "", which cannot be declared as a category


def read_new_persons(
    fit: Calibration,
    path: Any,
    *,
    items: Any = None,
    person: Any = None,
    item: Any = None,
    response: Any = None,
    sep: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    **fixed_width: Any,
) -> Responses:
    """Takes the options of `read` or `read_fixed_width` that concern the file."""
    codings = set(fit._layout.codings)
    # Long and fixed-width data are read with every value of the fit as a category, for the fit's
    # own coding to sort out.
    values = list(
        dict.fromkeys(v for coding in codings for v in (*coding.lookup, *coding.missing) if v != "")
    )
    raw: dict[str, Any] = {"categories": [BLANK, *values], "omitted": "", "items": items}
    if fixed_width:
        return _coded(
            fit, read_fixed_width(path, person=person, encoding=encoding, **fixed_width, **raw)
        )
    source = Source(path)
    notes: list[str] = []
    with naming(source):
        table = open_table(source, notes, sep, encoding, header, sheet, raw["categories"])
        frame, place = load_table(table, notes)
        if long := long_columns(frame.columns, person, item, response):
            responses = _coded(fit, Responses(**read_long(frame, *long, place=place, **raw)))
        else:
            if person is not None:
                frame = frame.set_index(known_names("person=", as_list(person), frame.columns))
            responses = _wide(fit, frame, items, place)
    return replace(
        responses, persons=table.labelled(responses.persons), notes=(*notes, *responses.notes)
    )


def _wide(fit: Calibration, frame: pd.DataFrame, items: Any, place: Place) -> Responses:
    if items is None:
        return responses_for(fit, frame, place)
    chosen = listed_items(items, frame.columns)
    responses = responses_for(fit, frame[chosen], place)
    persons = pd.concat([responses.persons, frame.drop(columns=chosen)], axis=1)
    return replace(responses, persons=persons)


def _coded(fit: Calibration, raw: Responses) -> Responses:
    blank_as_such = {
        coding: replace(
            coding, categories=tuple("" if code == BLANK else code for code in coding.categories)
        )
        for coding in set(raw.codings)
    }
    notes = tuple(note for note in raw.notes if not note.startswith("Omitted"))
    return responses_for(
        fit,
        replace(raw, notes=notes, codings=tuple(blank_as_such[coding] for coding in raw.codings)),
    )
