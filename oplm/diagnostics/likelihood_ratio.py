"""Andersen's likelihood-ratio test, which splits the persons."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..errors import DataError
from ..estimation.calibration import Calibration
from ..estimation.scoring import score, top_scores
from ..responses.groups import read_groups
from ..responses.responses import Responses
from .basis import refit, require_cml
from .parts import anchors_of, conditional_fit, lost_categories, parts_table
from .results import ChiSquareTest


def lr_test(fit: Calibration, by: Any = "score") -> ChiSquareTest:
    """Andersen's test: do groups of persons share the item parameters?

    A category that a group lacks has no parameter there; the notes say so, and df is less by one.

    Parameters
    ----------
    fit : Calibration
        By CML. Whole-number weights count as repeated persons; others are refused.
    by : str or array
        A column of the persons, or a label per person. ``"score"`` splits at the median of the
        score as a share of the highest possible.

    Returns
    -------
    ChiSquareTest
        Its ``parts`` are the groups.

    Examples
    --------
    >>> import oplm
    >>> lr_test(oplm.calibrate(oplm.simulate([-1, 0, 0, 1] * 3, 2000, seed=1))).df
    11
    """
    responses = require_cml(fit, "lr_test")
    group, labels = split_persons(fit, responses, by)
    anchors = anchors_of(fit)
    parts = [
        refit(fit, responses._of_persons(group == g), f"group {label!r}", anchors, False)
        for g, label in enumerate(labels)
    ]
    table = parts_table(parts, labels)
    whole = conditional_fit(fit, responses)
    notes = [
        lost
        for part, label in zip(parts, labels, strict=True)
        if (lost := lost_categories(fit, part, f"group {label!r}"))
    ]
    return ChiSquareTest(
        "Andersen's LR",
        2 * (float(table["loglik"].sum()) - whole.loglik),
        int(table["parameters"].sum()) - whole.n_parameters,
        table,
        tuple(notes),
    )


def split_persons(fit: Calibration, responses: Responses, by: Any) -> tuple[Ints, pd.Index]:
    if isinstance(by, str) and by == "score" and by not in responses.persons:
        scored = score(fit._layout, responses)
        share = scored.cells.score / np.maximum(top_scores(fit._layout, scored.cells), 1)
        values, number = np.unique(share, return_inverse=True)
        below = np.bincount(number, scored.cells.weight * (share > 0) * (share < 1)).cumsum()
        high = scored.by_person(share > values[np.abs(below - below[-1] / 2).argmin()])
        group, labels = high.astype(np.int64), pd.Index(["low", "high"], name="group")
    else:
        group, labels = read_groups(by, responses, "by")
    present = np.bincount(group, responses.weights, len(labels)) > 0
    if present.sum() < 2:
        raise DataError("by= puts all persons in one group. A comparison needs two or more.")
    return np.where(present, present.cumsum() - 1, -1)[group], labels[present]
