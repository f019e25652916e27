"""A calibration on the scale of another one."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..diagnostics.chi_square import chi_square_tail
from ..diagnostics.dif import adjusted_p
from ..errors import OplmError
from ..estimation.access import require_fit
from ..estimation.calibration import Calibration
from ..estimation.origin import with_origin
from ..estimation.shifting import shifted
from ..estimation.summary import MAX_ROWS
from ..messages import ITERATE_LONGER, Option
from ..models.facets import Facets
from ..phrases import counted, items_as_subject
from ..tables import paragraph, text_table
from .common import common_items
from .robust import centre_of, contrast_variances, jackknife_variance, own_variances

LEVEL = 0.05
FEWEST_ITEMS = 5
UNIT_LEVEL = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class Link:
    """The result of `link`.

    Attributes
    ----------
    shift : float
        What is added to the fit's thresholds and abilities to put them on the reference's scale.
    se : float
        The standard error of the shift. Its square is the sum of those of the next two.
    se_persons, se_items : float
        The parts that are due to the samples of persons, and to the choice of the common items.
    interval : (float, float)
        The 95% interval of the shift, by Student's t with one df less than the items that count.
    fit : Calibration
        The fit on the reference's scale. Its standard errors are relative to the mean of the items
        that carry the link, and do not include ``se``.
    reference : Calibration or DataFrame
    items : pandas.DataFrame
        Indexed by common item: its ``location`` in the linked fit and in the ``reference``; their
        difference as ``drift``, positive where the item has become harder; the ``se, z, p`` and
        Holm's ``p_adjusted`` of that; and the item's ``weight`` in the shift.
    notes : tuple of str
    """

    shift: float
    se: float
    se_persons: float
    se_items: float
    interval: tuple[float, float]
    fit: Calibration
    reference: Calibration | pd.DataFrame
    items: pd.DataFrame
    notes: tuple[str, ...]
    # These are the weights in the shift of the fit's steps and of the reference's, for `equate`.
    step_weights: tuple[Floats, Floats] = field(kw_only=True)

    def summary(self, max_rows: int | None = None, notes: bool = True) -> str:
        """The link as text. ``print(link)`` shows the same, but shortens a long table."""
        low, high = self.interval
        head = (
            f"Shift = {self.shift:.3f}, se = {self.se:.3f} (persons {self.se_persons:.3f}, items "
            f"{self.se_items:.3f}), 95% interval {low:.3f} to {high:.3f}"
        )
        table = text_table(self.items.reset_index(), max_rows)
        return "\n".join([head, "", table, *(paragraph(n, "- ") for n in self.notes if notes)])

    def __repr__(self) -> str:
        return self.summary(MAX_ROWS)


def link(
    fit: Calibration,
    reference: Calibration | pd.DataFrame,
    *,
    items: Iterable[Hashable] | None = None,
    robust: bool = True,
) -> Link:
    """Put a fit on the scale of a reference, by the items that they have in common.

    The shift is a weighted mean of the differences in location, in which an item counts less as it
    lies further from the others. Its standard error has the sampling error of both calibrations,
    and by a jackknife over the common items also the error of having chosen those.

    Parameters
    ----------
    fit : Calibration
    reference : Calibration or DataFrame
        From other persons, with the same codes and discriminations on the common items. A table
        has ``item, category, threshold`` and may have ``se``.
    items : list of item names, optional
        The items to link by; by default all that have the same name in both.
    robust : bool
        Whether to weight down the items that drift. Most items must be stable for that to work.

    Returns
    -------
    Link

    References
    ----------
    Kolen and Brennan (2014); Hampel (1974) for the weights; Monseur and Berezner (2007) for the
    jackknife. See docs/references.md.

    Examples
    --------
    >>> import oplm
    >>> common = {"a": -1, "b": -0.5, "c": 0, "d": 0.5, "e": 1}
    >>> old = oplm.calibrate(oplm.simulate(common, 5000, seed=1))
    >>> new = oplm.calibrate(oplm.simulate(common | {"f": 3}, 5000, seed=2))
    >>> round(link(new, old).shift, 1)
    0.5
    """
    from scipy.special import stdtrit

    require_fit(fit)
    notes: list[str] = []
    for name, own in (("fit", fit), ("reference", reference)):
        if isinstance(own, Calibration) and not own.converged:
            raise OplmError(f"link needs a {name} that has converged. ", ITERATE_LONGER)
        if isinstance(own, Calibration) and isinstance(own.model, Facets):
            raise OplmError(
                "link takes each item as a witness of its own, but all ratings of a rater drift "
                "together. Calibrate the ratings with the reference, or the stable part of its "
                "facet_table, as ",
                Option("anchors"),
                "; facet_table then shows each element's displacement.",
            )
    names, new, old = common_items(fit, reference, items, notes)
    for name, side in (("fit", new), ("reference", old)):
        if side.estimates.cov is None:
            notes.append(
                f"The {name} has no standard errors, so its thresholds count as known. The tests "
                "of drift then reject too often, and the error of the shift may be too small."
            )
    difference, cov = old.locations - new.locations, new.cov() + old.cov()
    variance = own_variances(cov)
    weights, trust = centre_of(difference, variance, robust)
    shift, of_persons = float(weights @ difference), max(float(weights @ cov @ weights), 0)
    # The jackknife also sees the items' own sampling error, which is counted already.
    rank = np.argsort(np.argsort(names.map(str).to_numpy(object)))
    of_items = max(
        jackknife_variance(difference, variance, robust, rank) - float(weights**2 @ variance), 0
    )
    se = float(np.sqrt(of_persons + of_items))
    reach = se * float(
        stdtrit(max(trust.sum() - 1, 1) if len(names) > 1 else np.inf, 1 - LEVEL / 2)
    )

    drift, drift_se = shift - difference, np.sqrt(contrast_variances(cov, weights))
    z = drift / np.where(drift_se > 1e-7, drift_se, np.nan)
    columns = {"location": new.locations + shift, "reference": old.locations, "drift": drift}
    table = pd.DataFrame(columns | {"se": drift_se, "z": z, "p": chi_square_tail(z**2, 1)}, names)
    table = table.assign(p_adjusted=adjusted_p(table["p"].dropna(), "holm"), weight=weights)
    notes += _doubts(table, variance)

    carriers = names[trust > 0].tolist()
    centred = with_origin(fit, carriers)
    linked = replace(
        shifted(centred, shift + float((fit.steps - centred.steps)[fit.layout.gap.argmax()])),
        origin=f"that of the reference, linked by {counted(len(carriers), 'item')}",
        notes=(*fit.notes, f"A link moved the scale by {shift:.3f}, with an error of {se:.3f}."),
    )
    return Link(
        shift,
        se,
        float(np.sqrt(of_persons)),
        float(np.sqrt(of_items)),
        (shift - reach, shift + reach),
        linked,
        reference,
        table,
        tuple(notes),
        step_weights=(weights @ new.averaging, weights @ old.averaging),
    )


def _doubts(table: pd.DataFrame, variance: Floats) -> list[str]:
    notes, drifting = [], table.index[table["p_adjusted"] < LEVEL]
    if len(drifting):
        notes.append(f"{items_as_subject(drifting, 'has', 'have')} drifted beyond chance.")
    if len(table) == 1:
        notes.append(
            "The link rests on one item, so drift cannot be seen, and the standard error leaves it "
            "out. Use five or more common items."
        )
    elif len(table) < FEWEST_ITEMS:
        notes.append(
            f"The link rests on {len(table)} items, which is too few to tell surely which of them "
            "drift. Use five or more common items."
        )
    elif 3 * len(drifting) > len(table):
        notes.append(
            "More than a third of the common items drift, so the rest may not be stable either. "
            "Choose the items by their content."
        )
    if len(table) >= FEWEST_ITEMS and _units_differ(table, variance):
        notes.append(
            "The drift rises or falls with the location, so the two scales seem to differ in their "
            "unit, which no shift can mend. Check that both have the same model and method."
        )
    return notes


def _units_differ(table: pd.DataFrame, variance: Floats) -> bool:
    """Whether the regression of the drift on the mean of the two locations has a clear slope."""
    from scipy.special import stdtrit

    weight, drift = 1 / variance, table["drift"].to_numpy()
    middle = table["reference"].to_numpy() + drift / 2
    x, y = (own - np.average(own, weights=weight) for own in (middle, drift))
    if (spread := weight @ x**2) <= 0:
        return False
    slope, df = weight @ (x * y) / spread, len(x) - 2
    scatter = max(weight @ (y - slope * x) ** 2 / df, 1)
    return bool(abs(slope) > stdtrit(df, 1 - UNIT_LEVEL / 2) * np.sqrt(scatter / spread))
