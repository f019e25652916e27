"""The OPLM cycle: calibrate, read M, move a discrimination, and again."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from ..errors import EstimabilityError, OplmError
from ..estimation.calibrate import calibrate
from ..estimation.calibration import Calibration
from ..models.base import check_discriminations, read_discriminations
from ..models.unconstrained import OPLM
from ..responses.responses import Responses, as_responses
from .item_fit import item_fit
from .slopes import LARGEST, suggest_discriminations

TRIES = 5  # of the worst items, before the cycle gives up


@dataclass(frozen=True, eq=False)
class Tuning:
    """The result of `tune_discriminations`.

    Attributes
    ----------
    discriminations : pandas.Series
    steps : pandas.DataFrame
        A row for the start and one per move: the ``item``, its ``old`` and ``new`` discrimination,
        the ``m`` that prompted the move, and the ``misfit`` after it, the sum of all items' M².
    fit : Calibration
        On the persons used for tuning. Its p-values are optimistic.
    holdout : Calibration or None
        Of the persons held out, under the same discriminations. Its p-values are honest.
    """

    discriminations: pd.Series
    steps: pd.DataFrame
    fit: Calibration
    holdout: Calibration | None


def tune_discriminations(
    data: Any,
    start: Any = None,
    *,
    holdout: float = 0.0,
    critical: float = 2.5,
    max_steps: int = 100,
    seed: int | np.random.Generator | None = None,
) -> Tuning:
    """Move discriminations by the sign of M, one at a time, while the fit improves.

    An item's M is the sum of its steps' exact M3 over the root of their number. The item with the
    largest moves by 1, within 1 to 15, if that lowers the sum of all items' M².

    Parameters
    ----------
    data : Responses, DataFrame or 2-D array
    start : discriminations, optional
        By default those of `suggest_discriminations`.
    holdout : float
        The share of the persons, drawn at random, who are kept out of the tuning.
    critical : float
        Items with a smaller M stay as they are.
    max_steps : int
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    Tuning

    Examples
    --------
    >>> import oplm
    >>> data = oplm.simulate([0] * 8, 5000, model=oplm.OPLM([1, 2, 3, 2] * 2), sd=0.5, seed=1)
    >>> tune_discriminations(data, [2] * 4 + [1, 2, 3, 2]).discriminations.tolist()
    [1, 2, 3, 2, 1, 2, 3, 2]
    """
    if not (
        isinstance(holdout, Real)
        and 0 <= holdout < 1
        and isinstance(critical, Real)
        and isinstance(max_steps, Integral)
    ):
        raise OplmError(
            "holdout must be from 0 to below 1, critical a number and max_steps a whole one."
        )
    everyone = as_responses(data)
    held = np.random.default_rng(seed).permutation(len(everyone)) < holdout * len(everyone)
    responses = everyone._of_persons(~held) if held.any() else everyone
    given = suggest_discriminations(responses) if start is None else start
    slopes = pd.Series(
        read_discriminations(check_discriminations(given), responses.items),
        responses.items,
        name="discrimination",
    )
    fit, m = _judge(responses, slopes)
    steps = [(None, None, None, np.nan, float(m @ m))]
    while len(steps) <= max_steps and (move := _best_move(responses, slopes, m, float(critical))):
        item, moved, fit, after = move
        steps.append((item, slopes.loc[item], moved.loc[item], m.loc[item], float(after @ after)))
        slopes, m = moved, after
    table = pd.DataFrame(steps, columns=["item", "old", "new", "m", "misfit"]).rename_axis("step")
    return Tuning(
        slopes,
        table.astype({"old": "Int64", "new": "Int64"}),
        fit,
        calibrate(everyone._of_persons(held), OPLM(slopes)) if held.any() else None,
    )


def item_m(table: pd.DataFrame) -> pd.Series:
    """One M per item, from the table of `item_fit`."""
    by_item = table.groupby("item", sort=False)["m3"]
    return (by_item.sum() / np.sqrt(by_item.count())).fillna(0)


def _judge(responses: Responses, slopes: pd.Series) -> tuple[Calibration, pd.Series]:
    fit = calibrate(responses, OPLM(slopes), progress=False)
    return fit, item_m(item_fit(fit))


def _best_move(
    responses: Responses, slopes: pd.Series, m: pd.Series, critical: float
) -> tuple[Any, pd.Series, Calibration, pd.Series] | None:
    wanted = slopes.loc[m.index] - np.sign(m).astype(int)
    for item in m[(m.abs() > critical) & wanted.between(1, LARGEST)].abs().nlargest(TRIES).index:
        moved = slopes.copy()
        moved.loc[item] = wanted.loc[item]
        with suppress(EstimabilityError):  # as when one item alone becomes odd
            fit, after = _judge(responses, moved)
            if after @ after < m @ m:
                return item, moved, fit, after
    return None
