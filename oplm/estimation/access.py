"""The responses that a function of a fit works on."""

from __future__ import annotations

from typing import Any

from ..errors import OplmError
from ..messages import Option, Wording
from ..models.facets import Facets
from ..responses.conform import conform
from ..responses.responses import Responses, as_responses
from ..responses.routed import routing_of, with_routing
from .calibration import Calibration
from .extension import extended, may_extend

MOST_RATED_STEPS = 3_000


def require_fit(fit: object) -> None:
    if not isinstance(fit, Calibration):
        raise OplmError(f"Expected the result of calibrate, not {type(fit).__name__}.")


def require_persons(fit: Calibration | Responses, function: str) -> None:
    """Raises for paired comparisons, whose rows are no persons."""
    if not isinstance(fit, Responses):
        require_fit(fit)
    if fit.paired if isinstance(fit, Responses) else fit.provenance.paired:
        raise OplmError(
            f"Paired comparisons have no persons with a score or an ability, so {function} does "
            "not apply. The items table and quasi_variances compare the objects."
        )


def persons_answers(data: Any, function: str) -> Responses:
    """The data as responses, for a function that estimates slopes or abilities from them."""
    require_persons(responses := as_responses(data), function)
    if not responses.answers.in_bytes:
        raise OplmError(f"{function} does not take counts above 126. Leave those items out.")
    return responses


def refuse_many_combinations(fit: Calibration, function: str) -> None:
    """Raises for a test that would need a matrix over the thresholds of a large rater design."""
    if isinstance(fit.model, Facets) and len(fit.steps) > MOST_RATED_STEPS:
        raise OplmError(
            f"{function} takes each combination of elements as an item, and is limited to "
            f"{MOST_RATED_STEPS:,} of their thresholds. Use facet_table and facet_bias."
        )


def refuse_counts(fit: Calibration, function: str) -> None:
    """Raises for an analysis that takes every category by itself, which a count's are not."""
    if fit.layout.is_long or fit.layout.open_ended.any():
        raise OplmError(
            f"{function} does not take counts, or more than 126 trials. Calibrate the other items "
            "without them to use it."
        )


def responses_for(fit: Calibration, data: Any = None) -> Responses:
    """The given data in the coding of the fit, or else the fit's own.

    New persons of a multistage fit count as routed, so that nothing conditions on their scores as
    if they were not.
    """
    require_fit(fit)
    if data is not None and may_extend(fit):
        wider, responses = extended(fit, data)
        if wider is not fit:
            raise OplmError(
                "These data have combinations of elements, or counts so high, that the fit has no "
                "thresholds for them. Measure the persons with abilities, or calibrate the data "
                "with this fit as ",
                Option("anchors"),
                ".",
            )
        return responses
    if data is not None:
        responses = conform(
            data,
            fit.layout.names,
            fit.layout.codings,
            fit.provenance.variables,
            fit.parameters.label_length,
        )
        return with_routing(responses, routing_of(responses) or fit.routing)
    if fit.responses is None:
        raise OplmError(
            "This fit was loaded or streamed, so it does not hold its responses. ",
            Wording("Pass them as data=, or calibrate", "Calibrate"),
            " them with this fit as ",
            Option("anchors"),
            ".",
        )
    return fit.responses
