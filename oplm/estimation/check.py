"""What would stop or weaken a calibration."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import pandas as pd

from ..errors import DataError, OplmError
from ..models.base import Model
from ..models.registry import as_model
from ..optimize.run import Run
from ..responses.multistage import Multistage
from ..responses.survey import Survey
from ..tables import paragraph, printable
from ..threads import available, limited_to
from .calibrate import fit_with_notes
from .calibration import Calibration
from .method import Method
from .registry import as_method
from .sources import source_of

_MOST_NAMES = 100  # in one paragraph; a longer list would push the findings off the screen


@dataclass(frozen=True, repr=False)
class Check:
    """The findings of `check`.

    Attributes
    ----------
    errors : tuple of str
        What stops a calibration. Mending one may uncover the next.
    notes : tuple of str
        What a calibration would do to the data, and what weakens it.
    columns : pandas.DataFrame or None
        As `Responses.columns`. A column whose role stopped the reading is ``"unclear"``, and one
        that awaits its role for that reason is ``"unjudged"``.
    """

    errors: tuple[str, ...]
    notes: tuple[str, ...]
    columns: pd.DataFrame | None = field(default=None, compare=False)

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
        lines = [verdict, *(paragraph(text, f"{kind}: ") for kind, text in findings)]
        return "\n".join(
            lines if self.columns is None else [*lines, "", *_role_lines(self.columns)]
        )


def _role_lines(columns: pd.DataFrame) -> Iterator[str]:
    """A paragraph for each run of columns that share their role and the reason for it."""
    yield "Columns"
    for (role, reason), run in groupby(columns.itertuples(), key=lambda row: row[1:]):
        names = [printable(str(row[0])) for row in run]
        if len(names) > _MOST_NAMES:
            names = [*names[:10], f"... {len(names) - 15:,} more ...", *names[-5:]]
        yield paragraph(f"{', '.join(names)}: {reason}", f"  {role:<10} ")


def check(
    data: Any,
    model: Model | str = "pcm",
    method: Method | str = "cml",
    *,
    anchors: pd.DataFrame | Calibration | None = None,
    se: bool = True,
    threads: int | None = None,
    routing: Multistage | None = None,
    survey: Survey | None = None,
) -> Check:
    """Find what would stop or weaken a calibration, without raising for it.

    It runs the calibration, since only a fit shows whether every estimate is finite.

    Parameters
    ----------
    data, model, method, anchors, se, threads, routing, survey
        As in `calibrate`. Standard errors are not computed, but their limit is checked.

    Returns
    -------
    Check

    Examples
    --------
    >>> check([[1, 0], [0, 1], [1, 0]]).ok, check([[1, 0], [1, 0]]).ok
    (True, False)
    """
    model, method, threads = as_model(model), as_method(method), available(threads)
    run, columns = Run(se), None
    try:
        with limited_to(threads):
            source = source_of(data, model, method, run, routing, survey)
            columns = source.columns
            fit = fit_with_notes(source, model, method, anchors, run, trial=True)
    except OplmError as error:
        columns = error.columns if columns is None and isinstance(error, DataError) else columns
        return Check((error.message,), tuple(run.notes), columns)
    errors, notes = ((), fit.notes) if fit.converged else (fit.notes[-1:], fit.notes[:-1])
    return Check(errors, notes, columns)
