"""The way from responses, a model and anchors to what a method has to solve."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Ints, runs
from ..counts.adaptivity import DEPENDS_ON_ANSWERS, depends_on_answers
from ..counts.opposed import opposed_items
from ..counts.tally import Cells, Tally, checked_scores, on_layout, tally
from ..counts.totals import Totals
from ..errors import EstimabilityError, OplmError
from ..messages import Message, Option
from ..models.anchors import Anchors, read_anchors, wider_codings
from ..models.base import Design, Model
from ..models.constraint import Constraint, constrain
from ..models.layout import Layout
from ..phrases import counted
from ..responses.coding import Coding, on_scale
from ..responses.groups import read_groups
from ..responses.responses import Responses
from ..responses.routed import routing_of
from .kinds import is_unusual, notes_on_kind, notes_on_screening
from .notes import notes_on_opposed_items
from .routes import screen_routed
from .set_aside import Screening, screen


@dataclass(frozen=True, eq=False)
class Problem:
    """The sufficient statistics that are left after screening, and the parameters to estimate."""

    source: Responses | Totals
    model: Model
    layout: Layout
    design: Design | None
    constraint: Constraint
    anchored_steps: Ints  # the numbers of the steps that any anchor bears on
    complete: Tally  # the tally before anything was set aside
    observed: Floats  # the weighted count by category of the layout
    cells: Cells  # on the fitted items, with scores counted from each booklet's lowest
    groups: pd.Index | None  # the labels of the cells' groups
    sole_category: Ints  # by input item, the one category of a constant item; else -1
    adaptive: bool = False  # whether the items that a person got depend on earlier answers

    @property
    def responses(self) -> Responses:
        if isinstance(self.source, Totals):
            raise OplmError(
                "This method needs every person's answers, and of data in chunks only the tallies "
                "are kept. Use CML, MML or JML, or read the data into memory."
            )
        return self.source

    @property
    def is_sampled(self) -> bool:
        """Whether the persons are a survey sample, so that the design gives the errors."""
        return isinstance(self.source, Responses) and self.source.survey is not None

    @cached_property
    def anchored_items(self) -> Ints:
        return np.unique(self.layout.step_item[self.anchored_steps])

    def status(self) -> np.ndarray:
        """Each input item's status, as in `Calibration.items`."""
        chosen = (self.complete.persons > 0).sum(axis=1)
        status = np.array(["empty", "constant", "uninformative"], object)[np.minimum(chosen, 2)]
        status[self.layout.fitted] = "ok"
        if len(self.anchored_steps):
            status[np.flatnonzero(self.layout.fitted)[self.anchored_items]] = "anchored"
        return status


def build_problem(
    source: Responses | Totals,
    model: Model,
    anchor_table: object,
    rules: Screening,
    groups: Any,
    notes: list[str],
    marginal: bool = False,
) -> Problem:
    """Tallies and screens the data. Appends to notes as it goes, so that they outlive an error.

    `marginal` says that the method models the population, and so holds under any design.
    """
    notes += source.notes
    names, codings, rows = source.items, source.codings, None
    if anchor_table is not None:
        rows = read_anchors(anchor_table, names, notes)
        answered = (
            source.tally.persons.sum() if isinstance(source, Totals) else len(source.answers.codes)
        )
        codings = wider_codings(names, codings, rows, answered, notes)
    if isinstance(source, Totals):
        source = source.on_scales(codings, model)
        scores, complete, labels = source.scores, source.tally, source.groups
    else:
        source = source.on_scales(codings)
        number, labels = (None, None) if groups is None else read_groups(groups, source, "groups")
        scores = checked_scores(source, model)
        complete = tally(source, scores, number)
    seen = complete.persons > 0
    model.check_categories(names, codings, seen)
    anchors = Anchors.place(rows, names, codings, scores, seen) if rows else None

    def support(observed: Bools) -> Bools:
        supported = anchors.support(observed) if anchors else observed
        if not rules.constant_items:
            supported = _with_neighbours(supported, codings)
        return supported & ((supported.sum(axis=1) > 1) | model.keeps_constant(names))[:, None]

    def retain(observed: Bools) -> Bools:
        return model.retained(names, codings, support(observed))

    routed = False
    if isinstance(source, Responses) and (routed := routing_of(source) is not None):
        source, left, kept, sole = screen_routed(source, complete, scores, retain, rules, notes)
    else:
        left, kept, sole = screen(complete, scores, retain, rules)
    layout = Layout(names, codings, scores, kept)
    notes += notes_on_screening(model, complete, left, layout, rules)
    if not kept.any():
        raise EstimabilityError(
            "Nothing can be estimated: the answers vary on no item, once the persons with the "
            "lowest or highest possible score, or with one answer, are left out. Check the coding, "
            "or add persons or items."
        )
    if isinstance(source, Totals):
        adaptive, opposed = source.adaptive, source.opposed & layout.fitted
    elif is_unusual(source):
        adaptive, opposed = False, layout.fitted & False
        notes += notes_on_kind(source, model, layout.fitted)
    else:
        adaptive = routed or depends_on_answers(source)
        opposed = opposed_items(source, complete.weight, layout.fitted)
    # On an adaptive test, sound items run against the rest too.
    if not adaptive:
        notes += notes_on_opposed_items(opposed, names, codings, source.notes)
    elif not (marginal or routed):
        notes.append(
            Message(
                f"{DEPENDS_ON_ANSWERS}, as in an adaptive or multistage test. "
                "CML and the joint methods are biased on such data. Use MML: ",
                Option("method", "mml"),
                ". Or give CML the rules of a multistage test with ",
                Option("routing"),
                ".",
            )
        )
    design = model.threshold_design(layout, support(left.persons > 0))
    notes += design.notes if design else ()
    constraint = constrain(layout, design, anchors, notes)
    anchored_steps = np.empty(0, np.int64)
    if anchors:
        first, stop, _ = anchors.steps(layout)
        if not len(first):
            raise EstimabilityError(
                "No anchor is for a category that these data can use. Anchor other thresholds."
            )
        if len(first) < len(anchors.item):
            notes.append(
                f"{counted(len(anchors.item) - len(first), 'anchor')} could not be used, since "
                "nobody chose the categories on either side."
            )
        anchored_steps = runs(first, stop - first)
    return Problem(
        source,
        model,
        layout,
        design,
        constraint,
        anchored_steps,
        complete,
        left.weight[kept],
        on_layout(left.cells, layout),
        labels,
        sole,
        adaptive,
    )


def _with_neighbours(supported: Bools, codings: tuple[Coding, ...]) -> Bools:
    """Gives an item with a single category those next to it on its scale."""
    alone = supported & (supported.sum(axis=1, keepdims=True) == 1)
    wider = supported.copy()
    wider[:, 1:] |= alone[:, :-1]
    wider[:, :-1] |= alone[:, 1:]
    return wider & on_scale(codings)
