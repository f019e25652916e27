"""The analyses behind the report."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..classical.distractors import distractors
from ..classical.items import item_analysis
from ..diagnostics.conditional import anchors_of, fit_to_test, refit
from ..diagnostics.dependence import local_dependence
from ..diagnostics.dif import dif
from ..diagnostics.item_fit import item_fit
from ..diagnostics.mean_squares import mean_squares
from ..diagnostics.r1c import R1c, r1c
from ..errors import OplmError
from ..estimation.access import responses_for
from ..estimation.calibration import Calibration
from ..models.facets import Facets
from ..persons.reliability import reliability
from ..phrases import counted
from ..responses.forms import forms_of
from ..responses.groups import groups_or_blanks

LEVEL = 0.05
FEW_PERSONS = 100  # in the likelihood, below which the tests have little power
UNRELIABLE = 0.4  # a reliability below which the scores are mostly error
MOST_BOOKLETS = 16
# Beyond these sizes an analysis would take longer than all the rest of the report.
MOST_ITEMS_FOR_PAIRS = 1_000
MOST_EXACT_STEPS = 1_500
MOST_COMBINATIONS = 200  # of a rater design, that are each shown as an item
MANY_COMBINATIONS = (
    f"The ratings have more than {MOST_COMBINATIONS} combinations of elements, so the report does "
    "not take those as items. The section on raters judges each element."
)


class Findings:
    """Every analysis that applies to the fit. One that does not is None, and `reasons` says why.

    Attributes
    ----------
    cautions : list of str
        What the analyses warned of.
    by_item : bool
        False for a large rater design, whose items are too many and too thin to show.
    """

    def __init__(self, fit: Calibration, groups: Any, scale: Any = None) -> None:
        self.fit, self.groups, self.scale = fit, groups, scale
        self.reasons: dict[str, str] = {}
        self.cautions: list[str] = []
        self.by_item = (
            not isinstance(fit.model, Facets) or len(fit.layout.names) <= MOST_COMBINATIONS
        )
        self.exact, self.item_fit = len(fit.steps) <= MOST_EXACT_STEPS, None
        if self.exact:
            self.item_fit = self.of_items("item_fit", lambda: item_fit(fit))
        if self.item_fit is None:
            self.exact = False
            self.item_fit = self.of_items("item_fit", lambda: item_fit(fit, exact=False))
        self.mean_squares = self.of_items("mean_squares", lambda: mean_squares(fit))
        self.classical = self.of_items("classical", lambda: item_analysis(responses_for(fit)))
        self.options = self.of_items("options", lambda: distractors(responses_for(fit)))
        self.dependence = self.of_items("dependence", self._dependence)
        self.dif = self.attempt("dif", self._dif)

    def attempt(self, name: str, analysis: Callable[[], Any]) -> Any:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                return analysis()
            except OplmError as error:
                self.reasons[name] = str(error)
                return None
            finally:
                self.cautions += [str(warning.message) for warning in caught]

    def of_items(self, name: str, analysis: Callable[[], Any]) -> Any:
        """As `attempt`, for an analysis that a large rater design does without."""
        if self.by_item:
            return self.attempt(name, analysis)
        self.reasons[name] = MANY_COMBINATIONS
        return None

    def _dependence(self) -> pd.DataFrame:
        if len(self.fit.layout.fitted_names) > MOST_ITEMS_FOR_PAIRS:
            raise OplmError(
                f"The report does not go through the pairs of more than {MOST_ITEMS_FOR_PAIRS:,} "
                "items. oplm.partial_gamma(fit, items=...) tests those that you suspect."
            )
        return local_dependence(self.fit)

    def _dif(self) -> pd.DataFrame:
        if self.groups is None:
            raise OplmError(
                "No groups were given. Name a variable of the persons with groups= or --groups."
            )
        if not self.by_item:
            raise OplmError(
                "oplm.facet_bias(fit, facet, groups) tests whether raters or criteria treat the "
                "groups alike."
            )
        responses = responses_for(self.fit)
        number, labels = groups_or_blanks(self.groups, responses, "groups")
        if (number >= 0).all() or not len(labels):
            return dif(self.fit, self.groups)
        fit, labelled = fit_to_test(self.fit, "dif"), responses.of_persons(number >= 0)
        fit = refit(fit, labelled, "the persons with a group", anchors_of(fit), False)
        table = dif(fit, labels[np.maximum(number, 0)].tolist())
        table.attrs["notes"].append(
            f"The tests leave out {counted((number < 0).sum(), 'person')} without a group."
        )
        return table

    def _r1c(self) -> R1c:
        if len(self.fit.steps) > MOST_EXACT_STEPS:
            raise OplmError(
                f"With more than {MOST_EXACT_STEPS:,} thresholds it is too slow for a report. "
                "oplm.r1c(fit) and oplm fit --fit-statistics compute it."
            )
        return r1c(self.fit)

    def verdict(self) -> list[str]:
        """Sentences on the fit of the whole model."""
        if (test := self.of_items("r1c", self._r1c)) is None:
            return [f"There is no overall test. {self.reasons['r1c']}"]
        if test.df <= 0:
            return ["There is no overall test.", *test.remarks]
        source = " by simulation" if test.draws else ""
        p = "< 0.001" if test.p < 0.001 else f"= {test.p:.3f}"
        figures = f"R1c = {test.statistic:.1f} on {test.df:,} df, p {p}{source}."
        if test.p < LEVEL:
            size = "The test does not say by how much; judge that by the panels."
            return [f"The data depart from the model: {figures} {size}", *test.remarks]
        outcome = f"The overall test finds no misfit: {figures}"
        if (persons := test.parts["persons"].sum()) < FEW_PERSONS:
            outcome += (
                f" That says little: with {counted(persons, 'person')}, this test and those of the "
                "items can miss even gross misfit."
            )
        return [outcome, *self._on_unreliable_scores(), *test.remarks]

    def _on_unreliable_scores(self) -> list[str]:
        """Answers that are pure chance fit the model too, so a good fit can mislead."""
        if self.fit.provenance.paired:
            return []
        known = self.attempt("reliability", lambda: self.reliability)
        if known is None or not (best := known.max()) < UNRELIABLE:
            return []
        return [
            f"The scores hardly tell the persons apart: no reliability exceeds {best:.2f}. Items "
            "that share no trait fit the model too."
        ]

    @cached_property
    def reliability(self) -> pd.Series:
        return reliability(self.fit)

    def booklets(self) -> dict[str, pd.Index]:
        """The largest booklets with their fitted items; or all items, if no booklet is common."""
        layout, responses = self.fit.layout, self.fit.responses
        if responses is not None and len((forms := forms_of(responses)).labels) > 1:
            sizes = np.bincount(forms.of_booklet, responses.answers.sizes)
            found = {
                f"Booklet {forms.labels[k]}": layout.names[items]
                for k in np.sort(np.argsort(-sizes, kind="stable")[:MOST_BOOKLETS]).tolist()
                if isinstance(forms.labels[k], int)
                and sizes[k] >= 0.02 * len(responses)
                and len(items := forms.items[k][layout.fitted[forms.items[k]]])
            }
            if found:
                return found
        return {"All items": layout.fitted_names}
