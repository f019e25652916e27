"""The fit by CML that a diagnostic works on, whichever method the user chose.

The diagnostics compare answers with their probabilities given the score. Thresholds that are too
spread, as those of JML are, would show there as misfit of the items.
"""

from __future__ import annotations

import warnings
from weakref import WeakKeyDictionary

import pandas as pd

from ..counts.adaptivity import DEPENDS_ON_ANSWERS
from ..errors import EstimabilityError, OplmError
from ..estimation.access import refuse_counts, refuse_many_combinations, responses_for
from ..estimation.calibrate import calibrate
from ..estimation.calibration import Calibration
from ..messages import ITERATE_LONGER, Message, Option, Wording
from ..responses.responses import Responses
from ..responses.routed import refuse_routed

MISLED_BY_DESIGN = (
    f"{DEPENDS_ON_ANSWERS}, which this analysis does not allow for. It can show misfit where the "
    "model holds, so do not revise items on this evidence alone."
)
_REFITS: WeakKeyDictionary[Calibration, Calibration] = WeakKeyDictionary()


def anchors_of(fit: Calibration) -> pd.DataFrame | None:
    return fit.thresholds.iloc[fit.parameters.anchored] if len(fit.parameters.anchored) else None


def refit(
    fit: Calibration, responses: Responses, what: str, anchors: object, se: bool
) -> Calibration:
    """Calibrates by CML under the fit's model. `what` names these responses in an error."""
    try:
        return calibrate(responses, fit.model, anchors=anchors, se=se, progress=False)
    except EstimabilityError as error:
        raise EstimabilityError(f"In {what}: ", error.message) from None


def conditional_fit(fit: Calibration, test: str, se: bool = False) -> Calibration:
    """The fit itself if it is by CML, or else one by CML of the same model, data and anchors."""
    responses = responses_for(fit)
    if fit.layout.is_long:
        refuse_counts(fit, test)
    if fit.method.is_conditional:
        if not fit.converged:
            raise OplmError(f"{test} needs a fit that has converged. ", ITERATE_LONGER)
        return fit
    if fit not in _REFITS or (se and not _REFITS[fit].parameters.has_cov):
        what = f"the fit by CML that {test} needs"
        _REFITS[fit] = refit(fit, responses, what, anchors_of(fit), se)
    return _REFITS[fit]


def consistent_fit(fit: Calibration, diagnostic: str) -> Calibration:
    """The fit by CML; or, with a warning, the fit itself where CML cannot fit the data."""
    if fit.layout.is_long:
        refuse_counts(fit, diagnostic)
    if fit.method.is_conditional:
        return fit
    try:
        return conditional_fit(fit, diagnostic)
    except EstimabilityError:
        warnings.warn(
            Message(
                f"CML cannot fit these data, so {diagnostic} uses the thresholds of "
                f"{type(fit.method).__name__}, whose bias can look like misfit. ",
                Wording("oplm.check", "`oplm check`"),
                " says what stops CML.",
            ),
            stacklevel=3,
        )
        return fit


def fit_to_test(fit: Calibration, test: str, se: bool = False, routed: bool = False) -> Calibration:
    """The conditional fit, for a test whose null distribution counts persons.

    A multistage fit is refused, unless `routed` says that the test holds under routing.
    """
    require_frequencies(responses_for(fit), test)
    if not routed:
        refuse_routed(responses_for(fit).answers.booklets, test)
    refuse_counts(fit, test)
    refuse_many_combinations(fit, test)
    return conditional_fit(fit, test, se)


def refit_notes(fit: Calibration, used: Calibration) -> list[str]:
    """What to know about `used`, the fit by CML that a diagnostic of `fit` worked on."""
    misled = any(note.startswith(DEPENDS_ON_ANSWERS) for note in used.notes)
    notes = [MISLED_BY_DESIGN] if misled else []
    if used is fit:
        return notes
    return [
        *notes,
        "The thresholds were estimated again by CML, because the null distribution does not hold "
        f"for those of {type(fit.method).__name__}.",
    ]


def require_frequencies(responses: Responses, test: str) -> None:
    if responses.survey is not None:
        raise OplmError(
            f"{test} takes the persons as independent and each as one observation, so its p-values "
            "are invalid for a survey sample. Calibrate without ",
            Option("survey"),
            " and the weights to test the fit.",
        )
    if responses.weights is not None and (responses.weights % 1).any():
        raise OplmError(
            f"{test} counts a weight as that many persons, so its p-values are invalid for weights "
            "that are not whole numbers. Calibrate without the weights to test the fit."
        )
