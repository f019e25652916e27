"""What would stop or weaken a calibration."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..errors import OplmError
from ..models.base import Model
from ..models.registry import as_model
from ..tables import paragraph
from ..threads import available
from .calibrate import fit_with_notes
from .calibration import Calibration
from .method import Method, Run
from .registry import as_method
from .trace import Progress


@dataclass(frozen=True, repr=False)
class Check:
    """The findings of `check`.

    Attributes
    ----------
    errors : tuple of str
        What stops a calibration. Mending one may uncover the next.
    notes : tuple of str
        What a calibration would do to the data, and what weakens it.
    """

    errors: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def ok(self) -> bool:
        """Whether the data can be calibrated."""
        return not self.errors

    def to_frame(self) -> pd.DataFrame:
        """A row per finding: ``kind`` (``"error"`` or ``"note"``) and ``message``."""
        rows = [("error", text) for text in self.errors] + [("note", text) for text in self.notes]
        return pd.DataFrame(rows, columns=["kind", "message"])

    def __repr__(self) -> str:
        verdict = f"The data {'can' if self.ok else 'cannot'} be calibrated."
        findings = self.to_frame().itertuples(index=False)
        return "\n".join([verdict, *(paragraph(text, f"{kind}: ") for kind, text in findings)])


def check(
    data: Any,
    model: Model | str = "pcm",
    method: Method | str = "cml",
    *,
    anchors: pd.DataFrame | Calibration | None = None,
) -> Check:
    """Find what would stop or weaken a calibration, without raising for it.

    It runs the calibration, since only a fit shows whether every estimate is finite.

    Parameters
    ----------
    data, model, method, anchors
        As in `calibrate`.

    Returns
    -------
    Check

    Examples
    --------
    >>> check([[1, 0], [0, 1], [1, 0]]).ok, check([[1, 0], [1, 0]]).ok
    (True, False)
    """
    model, method = as_model(model), as_method(method)
    run = Run(False, available(), Progress(False), [])
    try:
        fit = fit_with_notes(data, model, method, anchors, run)
    except OplmError as error:
        return Check((str(error),), tuple(run.notes))
    return Check((), fit.notes) if fit.converged else Check(fit.notes[-1:], fit.notes[:-1])
