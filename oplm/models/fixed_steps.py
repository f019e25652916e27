"""Binomial and Poisson items, which have one location each and steps that are known.

With k successes in n trials, the threshold into k is the location plus log(k / (n - k + 1)). With k
events it is the location plus log(k), so that the expected count is exp(theta - location). A
discrimination divides the logarithm.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Ints
from ..errors import DataError
from ..messages import COUNTS, Option, Wording
from ..phrases import listing
from ..responses.coding import MAX_COUNT, Coding, on_scale
from ..responses.options import Names, as_list
from .base import Design, Model, is_whole
from .layout import Layout

OPEN = -1  # in place of a number of trials, for a count without a top
TRIALS = Option("trials")


@dataclass(frozen=True, repr=False)
class WithFixedSteps(Model):
    """Base of the models that take binomial and Poisson items among their own."""

    trials: Mapping[Hashable, int] | None = field(default=None, kw_only=True)
    counts: Sequence[Hashable] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        trials = self.trials.to_dict() if isinstance(self.trials, pd.Series) else self.trials
        if trials is not None and not isinstance(trials, Mapping):
            raise DataError(TRIALS, " must map item names to their numbers of trials.")
        for name, count in (trials or {}).items():
            if not is_whole(count) or not 1 <= count <= MAX_COUNT:
                raise DataError(
                    f"Item {name} is given {count!r} trials. Give a whole number from 1 to "
                    f"{MAX_COUNT:,}. Where it differs by person, name its column in ",
                    Wording("the trials= of Responses.from_ratings", "--trials"),
                    ".",
                )
        if isinstance(self.counts, bool):
            raise DataError(COUNTS, " of a model must list the items that are counts.")
        object.__setattr__(
            self, "trials", {k: int(n) for k, n in trials.items()} if trials else None
        )
        object.__setattr__(self, "counts", tuple(as_list(self.counts)) or None)

    def __repr__(self) -> str:
        values = {own.name: getattr(self, own.name) for own in fields(self)}
        later = {own.name: values.pop(own.name) for own in fields(self) if own.kw_only}
        values |= {name: value for name, value in later.items() if value is not None}
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in values.items())})"

    @property
    def counted_items(self) -> list[Hashable]:
        return [*(self.trials or ()), *(self.counts or ())]

    def trials_of(self, names: pd.Index) -> Ints:
        found = np.zeros(len(names), np.int64)
        if not self.counted_items:
            return found
        known = Names(names.tolist())
        for name, count in (self.trials or {}).items():
            found[known.positions([name], TRIALS)] = count
        counts = known.positions(self.counts, COUNTS)
        if found[counts].any():
            both = listing(names[counts][found[counts] > 0])
            raise DataError("Both ", TRIALS, " and ", COUNTS, f" name {both}. Put each in one.")
        found[counts] = OPEN
        return found

    def keeps_constant(self, names: pd.Index) -> Bools:
        return self.trials_of(names) != 0

    def check_categories(self, names: pd.Index, codings: tuple[Coding, ...], seen: Bools) -> None:
        trials = self.trials_of(names)
        for i in np.flatnonzero(trials).tolist():
            if trials[i] != (OPEN if codings[i].open_ended else len(codings[i].categories) - 1):
                raise DataError(
                    f"The model fixes the steps of item {names[i]}, so it cannot be given "
                    "thresholds or a scale of its own. Use a fit of this model instead."
                )

    def _for_the_rest(self, names: pd.Index, rest: Bools) -> WithFixedSteps:
        """The model of the ordinary items alone."""
        return replace(self, trials=None, counts=None)

    def _retained(self, names: pd.Index, codings: tuple[Coding, ...], supported: Bools) -> Bools:
        """As `retained`, for ordinary items."""
        return supported

    def _design(self, layout: Layout, supported: Bools) -> Design | None:
        """As `threshold_design`, for ordinary items."""
        return None

    def retained(self, names: pd.Index, codings: tuple[Coding, ...], supported: Bools) -> Bools:
        if (rest := self.trials_of(names) == 0).all():
            return self._retained(names, codings, supported)
        kept = on_scale(codings)
        top = kept.sum(axis=1, keepdims=True) - 1
        below = (supported & (np.arange(kept.shape[1]) < top)).any(axis=1)
        kept &= (below & supported[:, 1:].any(axis=1))[:, None]
        if rest.any():
            own = tuple(codings[i] for i in np.flatnonzero(rest))
            kept[rest] = self._for_the_rest(names, rest)._retained(
                names[rest], own, supported[rest]
            )
        return kept

    def threshold_design(self, layout: Layout, supported: Bools) -> Design | None:
        if not (trials := self.trials_of(layout.names)).any():
            return self._design(layout, supported)
        from scipy import sparse

        rest = trials == 0
        inner = Design([], sparse.csr_array((0, 0)))
        if (rest & layout.fitted).any():
            codings = tuple(layout.codings[i] for i in np.flatnonzero(rest))
            part = Layout(layout.names[rest], codings, layout.scores[rest], layout.kept[rest])
            inner = self._for_the_rest(layout.names, rest)._design(part, supported[rest]) or Design(
                [
                    f"{n}: threshold {c}"
                    for n, c in zip(part.step_names, part.step_codes, strict=True)
                ],
                sparse.csr_array(sparse.identity(len(part.upper))),
            )
        fixed = ~rest[layout.fitted]
        own, count = fixed[layout.step_item], int(fixed.sum())
        entries = inner.matrix.tocoo()
        rows = np.append(np.flatnonzero(own), np.flatnonzero(~own)[entries.row])
        columns = np.append((fixed.cumsum() - 1)[layout.step_item[own]], count + entries.col)
        shape = len(own), count + len(inner.names)
        sums = inner.restrictions
        return Design(
            [*map(str, layout.fitted_names[fixed]), *inner.names],
            sparse.csr_array((np.append(np.ones(own.sum()), entries.data), (rows, columns)), shape),
            None if sums is None else np.pad(sums, ((0, 0), (count, 0))),
            inner.notes,
            offset=known_steps(layout, trials),
        )


def known_steps(layout: Layout, trials: Ints) -> Floats:
    """Each step's distance from its item's location, or 0 on an ordinary item."""
    n, k = trials[layout.fitted][layout.step_item], layout.number[layout.upper]
    return np.where(n == 0, 0, np.log(k / np.where(n > 0, n - k + 1, 1)) / layout.width)


def cut_for(expected: Any) -> Any:
    """Where a count with this expectation can be cut, to leave out less than 1e-16.

    That holds at twice Poisson's variance, which bounds that of a count given a person's answers.
    """
    return np.ceil(expected + 12 * np.sqrt(expected) + 40)


def reach(layout: Layout, steps: Floats, roomy: bool = False) -> Floats:
    """By fitted item, the highest ability at which the cut of its scale changes nothing.

    With `roomy` that holds as in `cut_for`, and otherwise at a known ability.
    """
    found, counts = np.full(len(layout.start) - 1, np.inf), np.flatnonzero(layout.open_ended)
    sds, spare = (12, 40) if roomy else (8.5, 25)
    top, first = np.diff(layout.step_start)[counts], layout.step_start[counts]
    root = np.sqrt(sds**2 / 4 + top - spare) - sds / 2
    found[counts] = steps[first] + 2 * np.log(root) / layout.gap[first] + 1e-9
    return found
