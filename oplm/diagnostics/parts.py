"""What the tests share that set a fit against fits of its parts."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..estimation.calibration import Calibration
from ..estimation.screening_notes import category_listing
from ..responses.responses import Responses
from .basis import refit


def anchors_of(fit: Calibration) -> pd.DataFrame | None:
    return fit.thresholds.iloc[fit._anchored] if len(fit._anchored) else None


def conditional_fit(fit: Calibration, responses: Responses) -> Calibration:
    """A log-linear fit counts the score distribution too, which these tests do not."""
    return (
        fit
        if fit.score_parameters is None
        else refit(fit, responses, "the data", anchors_of(fit), False)
    )


def parts_table(fits: list[Calibration], labels: pd.Index) -> pd.DataFrame:
    rows = [(fit.n_persons, fit.loglik, fit.n_parameters) for fit in fits]
    return pd.DataFrame(rows, labels, ["persons", "loglik", "parameters"])


def lost_categories(whole: Calibration, part: Calibration, where: str, items: Any = True) -> str:
    layout = whole._layout
    lost = layout.kept & ~part._layout.kept & np.reshape(items, (-1, 1))
    if not lost.any():
        return ""
    return f"Without a parameter in {where}, which lowers df: {category_listing(lost, layout)}."
