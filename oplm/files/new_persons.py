"""New persons from a file, coded as those of a calibration were."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..errors import DataError
from ..estimation.access import require_persons, responses_for
from ..estimation.calibration import Calibration
from ..messages import ITEMS, PERSON, Option
from ..models.facets import Facets
from ..responses.coding import code_type
from ..responses.conform import conform_table
from ..responses.counted import at_full_length
from ..responses.long import read_long
from ..responses.new_ratings import read_long_counts, read_new_ratings
from ..responses.options import Names, as_list
from ..responses.responses import Responses
from ..responses.revisions import through_sources, with_ancestors
from ..responses.roles.shapes import long_by_name, with_scores
from ..responses.rules import Rules
from .fixed_width import read_fixed_lines
from .options import FileOptions
from .source import Source, naming
from .tables import read_table

BLANK = "(blank)"  # stands in for "", which cannot be declared as a category


def read_new_persons(
    fit: Calibration,
    path: Any,
    layout: FileOptions,
    *,
    items: Any = None,
    person: Any = None,
    item: Any = None,
    response: Any = None,
    positions: str | None = None,
    design: Any = None,
    facets: Any = None,
) -> Responses:
    """Takes the options of `read` or `read_fixed_width` that concern the file."""
    require_persons(fit, "scoring")
    names, codings = fit.layout.names, at_full_length(fit.layout.codings)
    if isinstance(fit.model, Facets):
        if positions:
            raise DataError("Ratings cannot be read from fixed-width data.")
        given = {"person": person, "facets": facets, "item": item, "response": response}
        with naming(source := Source(path)):
            notes = list[str]()
            table, known = read_table(source, layout, notes), fit.model.combinations(names)
            found = read_new_ratings(
                table, known, codings, fit.provenance.variables, items, **given
            )
        return replace(found, notes=(*notes, *found.notes))
    if facets:
        raise DataError("This fit is not of ratings, so it takes no ", Option("facets"), ".")
    # Long and fixed-width data are read with every value of the fit as a category, for the fit's
    # own coding to sort out.
    distinct = dict.fromkeys(with_ancestors(names, codings).values())
    values = [v for coding in distinct for v in (*coding.lookup, *coding.missing) if v != ""]
    raw: dict[str, Any] = {
        "categories": [BLANK, *dict.fromkeys(values)],
        "omitted": "",
        "items": items,
        "quiet": True,
    }
    if positions and code_type(codings) is not np.int8:
        raise DataError("Counts cannot be scored from fixed-width data. Use a delimited file.")
    if positions:
        return _coded(fit, read_fixed_lines(path, positions, design, layout, person=person, **raw))
    source, notes = Source(path), list[str]()
    with naming(source):
        table = read_table(source, layout, notes)
        if long := long_by_name(table.labels, person, item, response):
            if response is None and not any(
                own.declared or own.reverse for own in distinct if not own.made_from
            ):
                long = with_scores(table, long, Rules(None), notes)
            if code_type(codings) is not np.int8:
                return read_long_counts(table, long, names, codings, items)
            return _coded(fit, Responses(**read_long(table, notes, long, **raw)))
        columns = Names(table.labels)
        ids = [columns.one(name, PERSON) for name in as_list(person)]
        chosen = None if items is None else columns.positions(items, ITEMS)
        variables, cut = fit.provenance.variables, fit.parameters.label_length
        read = partial(conform_table, table, variables=variables, cut=cut, ids=ids, chosen=chosen)
        given = table.names if chosen is None else table.names[chosen]
        found = through_sources(names, codings, given, read)
    return replace(found, notes=(*notes, *found.notes))


def _coded(fit: Calibration, raw: Responses) -> Responses:
    blank_as_such = {
        coding: replace(
            coding, categories=tuple("" if code == BLANK else code for code in coding.categories)
        )
        for coding in set(raw.codings)
    }
    return responses_for(
        fit, replace(raw, codings=tuple(map(blank_as_such.__getitem__, raw.codings)))
    )
