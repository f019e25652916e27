"""Doubts about what was taken as an item or as a category. They give notes, and change nothing."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Hashable, Iterator, Sequence
from itertools import pairwise
from statistics import median_low

import numpy as np

from ..arrays import Bytes, Floats
from ..messages import ITEMS, Message, Option
from ..phrases import listing, named
from .answers import Answers
from .association import Association, sample_size
from .coding import Coding
from .columns import Column, declared_order, have_the_same_codes
from .derived import bands, recodings
from .orders import RANKED_ROWS, RANKS, USE_KEY, are_ranks, on_labels, on_options, rank_the_rows
from .roles.names import fit_pattern
from .scale import one_or_all
from .three_codes import FEWEST_ITEMS, misplaced_end

FITTED_IN_DOUBT = "is fitted as an item, but may not be one"
WEAK = "is fitted, but is unrelated to the other items."
UNRELATED = "it is unrelated to the other items"
CLEARLY = 3.0  # standard errors
_MANY_ANSWERS = 30


class Suspicion:
    """Looks at a sample of the coded answers. `columns` are those of the items."""

    def __init__(
        self,
        columns: list[Column],
        codings: Sequence[Coding],
        answers: Answers,
        weights: Floats | None,
    ) -> None:
        self.columns, self.codings, self.weighted = columns, codings, weights is not None
        self.names = [column.name for column in columns]
        self.fits = fit_pattern(self.names)
        self.alike = have_the_same_codes(columns)
        self.sample: Bytes = answers.sample(len(columns), sample_size(len(columns)), weights)
        self.association = Association(self.sample)
        self.ranks = are_ranks(self.sample)

    def about_items(self, judged: bool) -> dict[Hashable, str]:
        """For each column that may not be an item, why. Named items are only doubted on proof."""
        reasons: dict[int, list[str]] = {}
        for i, reason in (*(self._oddities() if judged else ()), *self._derived()):
            reasons.setdefault(i, []).append(reason)
        # A name in a series speaks for an item. Without one, less evidence raises the doubt.
        unnamed = np.array([not own for own in self.fits])
        unrelated = (self.association.unrelated() | unnamed & self.association.apart()) & judged
        # On a long test some sound items are weak, so that alone says little.
        few = unrelated.sum() <= 3 and len(self.names) <= 100
        for i in np.flatnonzero(unrelated).tolist():
            if few or i in reasons:
                reasons.setdefault(i, []).append(UNRELATED)
        return {self.names[i]: listing(reasons[i]) for i in sorted(reasons)}

    def _oddities(self) -> Iterator[tuple[int, str]]:
        yield from () if self.alike else self._other_ranges(self.fits)
        yield from () if self.alike else self._lone_numbers()
        for i in (i for i, own in enumerate(self.fits) if own is False):
            yield i, "its name is outside the pattern of the others"
        if any(column.declared for column in self.columns):
            yield from self._lone_labels()

    def _lone_numbers(self) -> Iterator[tuple[int, str]]:
        """A column or two of plain numbers, among ordered categoricals whose labels are words."""
        orders = [declared_order(column) for column in self.columns]
        worded = sum(isinstance(order[0], str) for order in orders if order)
        plain = [i for i, own in enumerate(self.codings) if not (own.declared or own.keyed)]
        if worded >= max(3, 2 * len(orders) / 3) and len(plain) <= 2:
            for i in (i for i in plain if not self.fits[i] and self.columns[i].counts):
                yield i, "it holds numbers where most hold ordered labels"

    def _lone_labels(self) -> Iterator[tuple[int, str]]:
        """Survey tools number the questions on age or sex as they do the items."""
        labels = [tuple(c.declared.labels.values()) if c.declared else () for c in self.columns]
        counts, related = Counter(labels), self.association.related()
        varying = sum(len(column.counts) > 1 for column in self.columns)
        if 3 * sum(n for own, n in counts.items() if own and n >= 3) >= 2 * varying:
            for i, own in enumerate(labels):
                if own and counts[own] == 1 and not related[i]:
                    yield i, "no other column has its value labels"

    def _derived(self) -> Iterator[tuple[int, str]]:
        """Columns that were computed from others. Many of them share one reason, and one note."""
        rows = f"in all {self.sample.shape[1]:,} rows checked"
        recoded = {} if self.alike else recodings(self.sample)
        for verb, pairs in (("repeats", dict(self._copies())), ("recodes", recoded)):
            named_pairs = {
                i: (self.names[i], self.names[other]) for i, other in sorted(pairs.items())
            }
            for i, (_, other) in named_pairs.items():
                if len(pairs) > 3:
                    one, other = named_pairs[min(pairs)]
                    yield i, f"it {verb} another column {rows}, as {one} {verb} {other}"
                else:
                    yield i, f"it {verb} {other} {rows}"
        in_series = self.alike and all(self.fits)
        for i in (
            () if in_series or self.ranks else bands(self.sample, self.association.correlation)
        ):
            yield i, "it follows from the sum of the others, as a pass or a grade does"

    def _other_ranges(self, fits: list[bool | None]) -> Iterator[tuple[int, str]]:
        """Columns that are far shorter than most, or reach beyond them."""
        ends = {}
        for i, (column, coding) in enumerate(zip(self.columns, self.codings, strict=True)):
            codes = column.counts.keys() & coding.numbers.keys()
            # A file declares the codes of any ordered categorical, be it an item or not.
            order = declared_order(column)
            numbered = order and not coding.keyed and all(isinstance(c, int) for c in order)
            if (numbered or not coding.declared) and len(codes) > 1:
                ends[i] = int(min(codes)), int(max(codes))
        if len(ends) < 4 or len(set(ends.values())) == 1:
            return
        low, high = (median_low(own) for own in zip(*ends.values(), strict=True))
        odd = []
        for i, (first, last) in ends.items():
            counts = {
                c: n for c, n in self.columns[i].counts.items() if c in self.codings[i].numbers
            }
            beyond = sum(n for code, n in counts.items() if not low <= int(code) <= high)
            # A hard or easy item also has few codes, but then one of them is rare.
            short = 3 * (last - first) <= high - low and min(counts.values()) >= _MANY_ANSWERS / 2
            if short or beyond >= max(_MANY_ANSWERS / 3, 0.2 * sum(counts.values())):
                odd.append(i)
        usual = sum(own == (low, high) for own in ends.values())
        related = self.association.related()
        for i in odd if usual >= 0.6 * len(ends) else ():
            # A test may mix formats, which shows in related items that are several or in a series.
            if not (related[i] and (fits[i] or len(odd) > 2)):
                first, last = ends[i]
                yield i, f"its codes run from {first} to {last} where most run from {low} to {high}"

    def _copies(self) -> Iterator[tuple[int, int]]:
        """Each column that repeats an earlier one or its reverse beyond chance, and that one."""
        kernel = self.association.kernel
        probe = np.cos(np.arange(self.sample.shape[1], dtype=np.float32) ** 1.5)
        ranked = sorted((abs(own), i) for i, own in enumerate(kernel.products(probe).tolist()))
        for (low, i), (high, k) in pairwise(ranked):
            if high > 0 and high - low < 1e-3:
                one, other = kernel.standard(min(i, k)), kernel.standard(max(i, k))
                varied = min((one > 0).sum(), (one < 0).sum()) >= _MANY_ANSWERS
                if varied and min(np.abs(one - other).max(), np.abs(one + other).max()) < 1e-4:
                    yield max(i, k), min(i, k)

    def about_codes(self, notes: list[str]) -> Iterator[str]:
        """Notes on numbers that do not act as ordered categories, unless `notes` have the same."""
        if self.ranks:
            yield RANKS
            return
        if not self.weighted and rank_the_rows(self.sample):
            yield RANKED_ROWS
            return
        yield from on_labels(self.codings)
        items = np.flatnonzero([not coding.declared for coding in self.codings])
        if len(items) < 3 or len(scale := sorted(self.codings[items[0]].categories)) < 3:
            return
        typical, error = self.association.typical, self.association.error
        # Rows with weights may be patterns, among which items are unrelated by design.
        precise = (error < 0.06).sum() >= max(5, len(error) / 2) and not self.weighted
        proposed = [option.name for note in notes for option in Message(note).options]
        if typical < 0.1 and precise:
            yield Message(
                "The items are hardly related to each other (their median correlation with the "
                f"rest is {typical:.2f}). ",
                USE_KEY,
            )
        elif note := on_options(self.association, items, self.names):
            yield note
        elif "missing" not in proposed:
            found = [*self._odd_ends(items, scale)] if typical >= 0.15 else []
            yield from found or self._end_in_the_middle(items, scale)

    def _end_in_the_middle(self, items: np.ndarray, scale: list) -> Iterator[str]:
        """A note on an end of a three-code scale that lies between the other two codes."""
        if len(items) < FEWEST_ITEMS or self.codings[items[0]].omitted:
            return
        if len(scale) > 3:
            if self.alike:
                return
            # A covariate among the items may have lengthened their shared scale.
            scale, count = scale[:3], len(items)
            short = {*scale, *self.codings[items[0]].missing}
            items = items[[self.columns[i].counts.keys() <= short for i in items]]
            if len(items) < 0.8 * count:
                return
        turned = [k for k, i in enumerate(items.tolist()) if self.codings[i].reverse]
        if len(self.codings[items[0]].categories) == 3 and not turned and self.association.even():
            return
        sample = self.sample[items]
        if turned:
            top = len(self.codings[items[0]].categories) - 1
            sample[turned] = np.where(sample[turned] < 0, -1, top - sample[turned])
        if (end := misplaced_end(sample)) is not None:
            code = scale[end]
            others = listing(own for own in scale if own != code)
            yield Message(
                f"Code {code} is scored as an end of the scale, but the answers place it between "
                f'{others}. If it is not a real answer, as with "don\'t know", declare ',
                Option("missing", code),
                ".",
            )

    def _odd_ends(self, items: np.ndarray, scale: list) -> Iterator[str]:
        """Codes at an end of the scale whose choosers are less extreme than the next code's."""
        size, seen = len(scale), self.association.counts(items)[:, : len(scale)]
        count, total = both = np.zeros((2, len(items), size))
        both[:, :, : seen.shape[1]] = seen, self.association.rest_sums(items)[:, :size]
        if turned := [k for k, i in enumerate(items.tolist()) if self.codings[i].reverse]:
            count[turned], total[turned] = count[turned, ::-1], -total[turned, ::-1]
        # The second axis has the scale and its mirror image, in which the lowest code is last.
        both = np.stack([both, both[:, :, ::-1] * np.array([1, -1])[:, None, None]], axis=1)
        found = _steps_down(both[0], both[1], min(3, size - 2))
        sides = ("lower", "higher"), (1, -1)
        for pooled, by_width, side, direction in zip(*found, *sides, strict=True):
            width = int(pooled.argmin()) + 1
            codes, neighbour = sorted(scale[::direction][-width:]), scale[::direction][-width - 1]
            if pooled[width - 1] < -CLEARLY and not {*codes} & {*self.codings[items[0]].omitted}:
                by_item = by_width[:, width - 1]
                concerned = [self.names[i] for i in items[by_item < -2]]
                proposal = one_or_all(codes)
                if (by_item > 2).any() and not (proposal := dict.fromkeys(concerned, proposal)):
                    continue
                yield Message(
                    f"Persons who chose {named('code', codes)} score {side} on the other items "
                    f"than those who chose {neighbour}, which is against the order of the scale. "
                    'If they gave no real answer, as with "don\'t know", declare ',
                    Option("missing", proposal),
                    ".",
                )


def _steps_down(count: Floats, total: Floats, most: int) -> tuple[Floats, Floats]:
    """How far the last categories score above the one before them: pooled z, and z by item.

    `count` and `total` have the persons and their summed standard scores, with the items and the
    categories on the last two axes. The results' last axis is for the last 1 to `most` categories.
    """
    count, total = count[..., : -most - 2 : -1], total[..., : -most - 2 : -1]
    upper, lower = count.cumsum(axis=-1)[..., :-1], count[..., 1:]
    difference = total.cumsum(axis=-1)[..., :-1] / np.maximum(upper, 1)
    difference -= total[..., 1:] / np.maximum(lower, 1)
    precision = upper * lower / np.maximum(upper + lower, 1)
    pooled = (precision * difference).sum(axis=-2) / np.sqrt(precision.sum(axis=-2) + 1e-9)
    return pooled, difference * np.sqrt(precision)


def note_on_items(reasons: dict[Hashable, str], in_series: Collection[Hashable]) -> Iterator[str]:
    """One note for the columns that share their reasons. A name in a series marks a real item."""
    by_reason: dict[tuple[str, bool], list] = {}
    for name, reason in reasons.items():
        by_reason.setdefault((reason, reason == UNRELATED and name in in_series), []).append(name)
    for (reason, weak), names in by_reason.items():
        subject = f"Each of {listing(names, 20)}" if len(names) > 1 else ""
        if weak:
            found = f"{subject or f'Item {names[0]}'} {WEAK} Check its scoring and its content."
        else:
            found = f"{subject or f'Column {names[0]}'} {FITTED_IN_DOUBT}: {reason}."
        # The data cannot tell which of two such columns is the one to keep.
        twice = reason.startswith(("it repeats", "it recodes"))
        remedy = "The same answers count twice, so keep one of the two:" if twice else ""
        yield Message(f"{found} {remedy or 'To leave it out,'} name the items with ", ITEMS, ".")
