"""The rating scale model, for one scale or several."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from ..arrays import Bools, Ints
from ..errors import DataError
from ..messages import Message, Wording
from ..phrases import listing
from ..responses.coding import Coding
from .base import Design, check_discriminations, per_item, snapshot
from .fixed_steps import WithFixedSteps
from .layout import Layout
from .unconstrained import Discriminations

SEPARATE_SCALES = Wording("RatingScale(groups=...)", "--model pcm")


@dataclass(frozen=True, repr=False)
class RatingScale(WithFixedSteps):
    """Each threshold is an item's location plus a step that its group shares. String: ``"rsm"``.

    The steps of a group add up to zero, so the location is the item's mean threshold.

    Parameters
    ----------
    groups : mapping by item name, Series or sequence, optional
        Each item's group. A mapping from group to a list of items also serves. By default all
        items share one scale. Put binary items in a group of their own.
    discriminations : mapping by item name, Series or sequence, optional
        Whole numbers, as in `OPLM`.
    trials, counts : optional
        As in `PartialCredit`. Such items need no group.

    References
    ----------
    Andrich (1978). See docs/references.md.
    """

    groups: Mapping | Sequence[Hashable] | pd.Series | None = None
    discriminations: Discriminations | None = None
    title = "Rating scale model"
    constrained = True

    @property
    def by_item_and_scale(self) -> bool:  # type: ignore[override]
        return not self.counted_items

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.groups is not None:
            object.__setattr__(self, "groups", _by_item(snapshot(self.groups, "groups")))
        if self.discriminations is not None:
            object.__setattr__(self, "discriminations", check_discriminations(self.discriminations))

    def _groups(self, names: pd.Index) -> tuple[Ints, list]:
        if self.groups is None:
            return np.zeros(len(names), np.int64), [None]
        group, labels = pd.factorize(pd.Series(per_item(self.groups, names, "groups")))
        if (group < 0).any():
            raise DataError(f"No group is given for item {names[group.argmin()]}. Give it one.")
        return group, labels.tolist()

    def _for_the_rest(self, names: pd.Index, rest: Bools) -> RatingScale:
        if self.groups is None:
            return RatingScale()
        groups = self.groups
        if isinstance(groups, Mapping):
            groups = {**dict.fromkeys(names[~rest]), **groups}
        return RatingScale([*compress(per_item(groups, names, "groups"), rest)])

    def peers(self, names: pd.Index, item: int) -> Bools:
        group, _ = self._groups(names)
        return np.asarray(group == group[item])

    def _retained(self, names: pd.Index, codings: tuple[Coding, ...], supported: Bools) -> Bools:
        group, labels = self._groups(names)
        active = supported.any(axis=1)
        kept = np.zeros_like(supported)
        for g in range(len(labels)):
            members = np.flatnonzero((group == g) & active)
            for i in members[1:]:
                one, other = codings[members[0]].categories, codings[i].categories
                if len(one) != len(other) and (codings[i].declared or codings[members[0]].declared):
                    raise DataError(
                        f"Items {names[members[0]]} and {names[i]} are on one rating scale but "
                        f"have {len(one)} and {len(other)} categories. Give them separate scales "
                        "with ",
                        SEPARATE_SCALES,
                        ".",
                    )
            kept[members] = supported[members].any(axis=0)
        return kept

    def _design(self, layout: Layout, supported: Bools) -> Design:
        from scipy.sparse import csr_array

        group, labels = self._groups(layout.names)
        group = group[layout.fitted]
        names = [str(name) for name in layout.fitted_names]
        steps = np.arange(len(layout.upper))
        rank = steps - layout.step_start[layout.step_item]
        column = np.full(len(steps), -1)
        sums = []
        for g in np.unique(group):
            first = int((group == g).argmax())
            own = steps[layout.step_start[first] : layout.step_start[first + 1]]
            if len(own) > 1:  # the one step of a binary group is zero
                inside = group[layout.step_item] == g
                column[inside] = len(names) + rank[inside]
                sums.append((len(names), layout.averaging()[own]))
                prefix = "" if labels[g] is None else f"{labels[g]}: "
                names += [f"{prefix}step {layout.step_codes[step]}" for step in own]
        restrictions = np.zeros((len(sums), len(names)))
        for row, (first, weights) in zip(restrictions, sums, strict=True):
            row[first : first + len(weights)] = weights
        shared = column >= 0
        rows = np.concatenate([steps, steps[shared]])
        columns = np.concatenate([layout.step_item, column[shared]])
        matrix = csr_array((np.ones(len(rows)), (rows, columns)), (len(steps), len(names)))

        notes = []
        binary = (supported.sum(axis=1) == 2) & supported[:, :2].all(axis=1)
        if (doubtful := binary & (layout.kept.sum(axis=1) > 2)).any():
            notes.append(
                Message(
                    f"Only the two lowest categories are used on {listing(layout.names[doubtful])}."
                    " If such items are binary, give them their own scale with ",
                    SEPARATE_SCALES,
                    ".",
                )
            )
        return Design(names, matrix, restrictions, tuple(notes))


def _by_item(groups: Mapping | tuple) -> Mapping | tuple:
    if not isinstance(groups, Mapping) or not all(map(pd.api.types.is_list_like, groups.values())):
        return groups
    by_item: dict[Hashable, Hashable] = {}
    for label, members in groups.items():
        for name in members:
            if by_item.setdefault(name, label) != label:
                raise DataError(
                    f"Item {name} is in the groups {by_item[name]!r} and {label!r}. Put it in one."
                )
    return by_item
