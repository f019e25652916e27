"""Thresholds held at known values."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Ints
from ..errors import DataError
from ..messages import CATEGORIES, REVERSE, Option
from ..phrases import items_as_subject, listing
from ..responses.coding import Coding
from ..responses.options import match_names, refuse_repeats
from ..responses.values import Code, as_code
from .layout import Layout

LARGEST_ANCHOR = 100.0
_MANY_ANSWERS = 50


class Anchor(NamedTuple):
    """One row of an anchor table."""

    item: Hashable
    code: Code  # of the upper category
    value: float  # the threshold, or the rise in delta between categories that share a score
    tied: bool = False
    score: float | None = None
    rise: float | None = None  # in delta since the item's previous row


def read_anchors(table: object, names: pd.Index, notes: list[str]) -> list[Anchor]:
    """The rows that concern these items."""
    if isinstance(table, pd.DataFrame) and "item" in table.index.names:
        table = table.reset_index(drop="item" in table.columns)
    if not isinstance(table, pd.DataFrame) or {"item", "category", "threshold"} - set(table):
        raise DataError(
            "anchors must be a Calibration, or a DataFrame with the columns item, category and "
            "threshold, such as another fit's .thresholds."
        )
    rows = table.to_dict("records")
    if len({(row["item"], row["category"]) for row in rows}) < len(rows):
        refuse_repeats(pd.MultiIndex.from_frame(table[["item", "category"]]), "anchors")
    given = table["item"].unique()
    position = match_names(names, given, table.attrs.get("label_length"))
    in_data = {given[k]: name for k, name in zip(position, names, strict=True) if k >= 0}
    anchors: list[Anchor] = []
    foreign: dict[Hashable, None] = {}
    last_delta: dict[Hashable, float | None] = {}
    for row in rows:
        if (item := in_data.get(row["item"])) is None:
            foreign[row["item"]] = None
            continue
        code, value = as_code(row["category"]), as_code(row["threshold"])
        score, delta = (_number(row.get(column)) for column in ("score", "delta"))
        rise = None if delta is None else delta - (last_delta.get(item) or 0)
        last_delta[item] = delta
        number = rise if value is None else value
        if code is None or not isinstance(number, int | float) or abs(number) > LARGEST_ANCHOR:
            raise DataError(
                f"The anchor of item {item}, category {row['category']}, is {row['threshold']!r}. "
                f"An anchor needs a category and a threshold within {LARGEST_ANCHOR:.0f} logits "
                "of 0; leave out the row of a threshold that is free."
            )
        anchors.append(Anchor(item, code, float(number), value is None, score, rise))
    if not anchors:
        raise DataError(
            f"None of the anchors ({listing(foreign, 4) or 'the table is empty'}) is for an item "
            f"of the data ({listing(names, 4)}). Check the item names."
        )
    if foreign:
        notes.append(f"{items_as_subject(foreign)} among the anchors but not in the data.")
    return anchors


def _number(value: object) -> float | None:
    code = as_code(value)
    return None if isinstance(code, str) else code


def wider_codings(
    names: pd.Index,
    codings: tuple[Coding, ...],
    anchors: list[Anchor],
    answered: int,
    notes: list[str],
) -> tuple[Coding, ...]:
    """Adds the categories that the anchors mention to a scale that was found in the data.

    `answered` is the number of answers, since a few may well miss an end of the scale.
    """
    mentioned: set[int] = set()
    scale: list = []
    for anchor in anchors:
        coding = codings[names.get_loc(anchor.item)]
        if not coding.declared and isinstance(anchor.code, int):
            mentioned |= {anchor.code, anchor.code + (1 if coding.reverse else -1)}
            scale = sorted(coding.categories)
    codes = sorted(mentioned)
    if answered >= _MANY_ANSWERS:
        _refuse_shifted(codes, scale)
    wider = {old: old if old.declared else old.covering(codes) for old in set(codings)}
    if changed := [sorted(map(int, new.categories)) for old, new in wider.items() if old != new]:
        notes.append(
            f"The anchors widen the scale to the codes {changed[0][0]} to {changed[0][-1]}, with "
            f"{changed[0][0]} as category 0."
        )
    return tuple(wider[old] for old in codings)


def _refuse_shifted(anchored: list[int], scale: list) -> None:
    """Raises if the anchors are for as many codes as the data have, but all one lower or higher."""
    for shift, side in ((-1, "low"), (1, "high")):
        if len(scale) > 1 and anchored == [code + shift for code in scale]:
            raise DataError(
                f"The anchors look one off: they are for the codes {anchored[0]} to "
                f"{anchored[-1]}, and the data have {scale[0]} to {scale[-1]}. An anchor is named "
                f"by the code of the category above it, here {scale[1]} to {scale[-1]}, so these "
                f"seem one too {side}. Correct them; or, if nobody chose code "
                f"{anchored[0 if shift < 0 else -1]}, declare the whole scale with ",
                Option("categories", sorted({*anchored, *scale})),
                ".",
            )


@dataclass(frozen=True, eq=False)
class Anchors:
    """Each anchor fixes the difference in delta between two categories of an item."""

    item: Ints
    lower: Ints
    upper: Ints
    value: Floats

    @classmethod
    def place(
        cls,
        anchors: list[Anchor],
        names: pd.Index,
        codings: tuple[Coding, ...],
        scores: Ints,
        seen: Bools,
    ) -> Anchors:
        items = names.get_indexer([anchor.item for anchor in anchors])
        pairs = list(zip(items.tolist(), anchors, strict=True))
        uppers = [codings[i].numbers.get(anchor.code, 0) for i, anchor in pairs]
        listed = np.zeros_like(seen)
        listed[items, uppers] = True
        lowers = []
        for (i, anchor), upper in zip(pairs, uppers, strict=True):
            where = f"The anchor of item {anchor.item}, category {anchor.code!r},"
            if upper == 0:
                raise DataError(
                    f"{where} is not for one of its upper categories "
                    f"({listing(codings[i].categories[1:])}). A threshold is named by "
                    "the code of the category above it."
                )
            if anchor.score is not None and anchor.score != scores[i, upper]:
                raise DataError(
                    f"{where} was calibrated with score {anchor.score}, and has score "
                    f"{scores[i, upper]} here. Use the same model, discriminations, ",
                    CATEGORIES,
                    " and ",
                    REVERSE,
                    "; or drop the score and delta columns to anchor it regardless.",
                )
            lowers.append(_lower_category(anchor, upper, scores[i], seen[i], listed[i]))
            if anchor.tied != (scores[i, lowers[-1]] == scores[i, upper]):
                raise DataError(
                    f"{where} {'has no' if anchor.tied else 'cannot have a'} threshold: one exists "
                    "exactly where the score rises from the category below. Check the scores."
                )
        values = np.array([anchor.value for anchor in anchors])
        return cls(items.astype(np.int64), np.array(lowers), np.array(uppers), values)

    def support(self, seen: Bools) -> Bools:
        """The observed categories, and those that anchors tie to them."""
        supported = seen.copy()
        # Nothing can contradict the anchors of an item that nobody answered.
        first = np.unique(self.item, return_index=True)[1]
        empty = first[~seen[self.item[first]].any(axis=1)]
        supported[self.item[empty], self.lower[empty]] = True
        while (odd := supported[self.item, self.lower] != supported[self.item, self.upper]).any():
            supported[self.item[odd], self.lower[odd]] = True
            supported[self.item[odd], self.upper[odd]] = True
        return supported

    def steps(self, layout: Layout) -> tuple[Ints, Ints, Floats]:
        """Returns each anchor's first step, the step after its last, and its value.

        Anchors on categories outside the layout are left out.
        """
        inside = layout.kept[self.item, self.lower] & layout.kept[self.item, self.upper]
        item = self.item[inside]
        flat = layout.nearest_category - layout.place[:, None]
        return flat[item, self.lower[inside]], flat[item, self.upper[inside]], self.value[inside]


def _lower_category(anchor: Anchor, upper: int, scores: Ints, seen: Bools, listed: Bools) -> int:
    """The category below the threshold; not the next one if the threshold spans a gap."""
    between = [upper - 1]
    while between[-1] > 0 and not listed[between[-1]]:
        between.append(between[-1] - 1)
    if anchor.rise is not None and anchor.value != 0 and not anchor.tied:
        gap = anchor.rise / anchor.value
        for lower in between:
            if abs(scores[upper] - scores[lower] - gap) < 1e-6:
                return lower
    # Without deltas to say so, a gap is one that these data or the other anchors show.
    return next((lower for lower in between if seen[lower] or listed[lower]), upper - 1)
