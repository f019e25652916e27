"""Responses with what the user declares about them besides the answers: variables and a survey."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from .frames import as_frame
from .options import AS_FREQUENCIES, by_person, refuse_repeats
from .regressors import named_columns
from .responses import Responses, as_responses
from .roles.listing import GIVEN
from .survey import SampleDesign, Survey
from .unused_weights import COUNTS_ONCE


def declared_columns(known: Any, regressors: Any, survey: Survey | None) -> list:
    """Those of the known columns that the regressors or the survey name."""
    if survey is not None and not isinstance(survey, Survey):
        raise DataError(
            f"survey must be an object such as oplm.Survey(clusters='school'); got {survey!r}."
        )
    names = named_columns(regressors if isinstance(regressors, tuple) else (), known)
    return [*dict.fromkeys([*names, *(survey.columns(known) if survey else ())])]


def read_declared(
    data: Any,
    regressors: Any,
    survey: Survey | None,
    read: Callable[[Any], Responses] = as_responses,
) -> Responses:
    """Reads data in which the declared columns are no items, however much they look like some."""
    if isinstance(data, Responses) or (regressors is None and survey is None):
        declared_columns((), None, survey)
        responses = read(data)
    else:
        frame = as_frame(data)
        apart = declared_columns(frame.columns, regressors, survey)
        responses = read(frame.drop(columns=apart) if apart else data)
        responses = _with_variables(responses, frame[apart]) if apart else responses
    if isinstance(regressors, pd.DataFrame):
        responses = _with_variables(responses, regressors)
    return responses if survey is None else with_survey(responses, survey)


def _with_variables(responses: Responses, table: pd.DataFrame) -> Responses:
    refuse_repeats(table.columns, "column names")
    persons = responses.persons
    columns = {
        name: by_person(column, persons.index, "regressors").array for name, column in table.items()
    }
    added = pd.DataFrame(columns, persons.index)
    roles = responses._roles
    if roles:
        roles += tuple((name, "person", GIVEN) for name in added if name not in persons)
    persons = pd.concat([persons.drop(columns=added.columns, errors="ignore"), added], axis=1)
    return replace(responses, persons=persons, _roles=roles)


def with_survey(responses: Responses, survey: Survey) -> Responses:
    """Makes the weights sampling weights, whose mean is 1 over the persons who have any."""
    design, weights = SampleDesign.of(survey, responses.persons, responses.weights)
    stale = responses.survey.notes(responses.frequencies) if responses.survey else ()
    weighted = survey.weights is not None or responses.weights is not None
    outdated = (AS_FREQUENCIES, COUNTS_ONCE) if weighted else ()
    notes = [n for n in responses.notes if not n.startswith(outdated) and n not in stale]
    return replace(
        responses,
        weights=weights * (np.count_nonzero(weights) / weights.sum()),
        notes=(*notes, *design.notes(weights)),
        survey=design,
    )
