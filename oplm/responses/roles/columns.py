"""Tells the items from the columns that describe the persons, where the user has not.

Proof sets a column apart. A column that is unclear raises an error, and a mere doubt is left to
`suspicion`, since a poor item is still an item.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from functools import cache
from statistics import median_low

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...errors import DataError
from ...messages import CATEGORIES, ITEMS, KEY, PERSON, Message, Option
from ...phrases import counted, listing, named
from ..association import Association, sample_size
from ..coding import MAX_CATEGORIES
from ..columns import MANY_VALUES, Column, declared_order, have_the_same_codes
from ..rules import Rules, cases
from ..several_scales import described, runs_of_series
from . import names as called
from .listing import GIVEN
from .names import fit_pattern, is_named, series_of
from .shapes import (
    Long,
    find_crossing,
    long_by_data,
    note_on_raters,
    note_on_ratings,
    refuse_counts,
    tell_rows_apart,
)
from .totals import MOST_ROWS, find_totals

FEW_VALUES = 12
_MEASUREMENTS = "It holds measurements, and no categories."


class Roles:
    """Judges the columns that may be items. `ids` are the columns that the user named as such.

    `variables` are those of the columns that another option uses to describe the persons.

    Attributes
    ----------
    apart : dict
        For each column that is no item, the reason.
    explained : list
        Those of them whose reason is worth a note of its own.
    unclear : dict
        The same for the columns that may be no items. `judge` raises for the first.
    overruled : list
        The items whose names suggest something else.
    long : Long or None
        The columns of long data, if that is what the table holds.
    notes : list of str
    """

    def __init__(
        self,
        columns: list[Column],
        ids: list[Column],
        rules: Rules,
        weighted: bool,
        variables: Iterable[Column] = (),
    ) -> None:
        self.columns, self.ids, self.rules, self.weighted = columns, ids, rules, weighted
        self.rows = len(columns[0].cells)
        self.apart: dict[Column, str] = dict.fromkeys(variables, GIVEN)
        self.unclear: dict[Column, str] = {}
        self.explained: list[Column] = []
        self.overruled: list[Column] = []
        self.long: Long | None = None
        self.crossed = False  # whether other columns tell apart the rows of a person
        self.notes: list[str] = []
        self.numbers: dict[Column, list] = {}  # the different answers, where all are numbers
        self.fits: dict[Column, bool | None] = {}  # as `fit_pattern` says

    @property
    def items(self) -> list[Column]:
        return [column for column in self.columns if column not in self.apart]

    def judge(self) -> None:
        if not self.apart and self._plainly_items():
            return
        if self.find_long():
            return
        self._set_apart_counters()
        self._set_apart_totals()
        self._refuse_patterns()
        self._set_apart_unkeyed()
        self._set_apart_unlabelled()
        self._set_apart_status()
        self._set_apart_by_name()
        self._find_unclear()
        if self.unclear:
            raise self._refusal(*next(iter(self.unclear.items())))
        self._require_items()
        self._note_other_rows()

    def find_long(self) -> Long | None:
        self._set_apart_text()
        self._set_apart_measured_series()
        self._find_usual()
        self._set_apart_mostly_text()
        self._find_crossing()
        return self.long

    def _plainly_items(self) -> bool:
        """The common case, told quickly: the same codes everywhere, under innocent names."""
        columns = self.columns
        if any(column.values is not None for column in columns) or not have_the_same_codes(columns):
            return False
        names = [column.name for column in columns]
        fits = fit_pattern(names)
        doubtful = [
            name for name, own in zip(names, fits, strict=True) if not own or "_" in str(name)
        ]
        return (
            False not in fits
            and not any(map(_has_telling_name, doubtful))
            and all(column.distinct == self.rows for column in self.ids)
        )

    def _open(self) -> list[Column]:
        """The columns of numbers that are still taken as items, unless an option says they are."""
        return [column for column in self.numbers if column not in self.apart]

    def _set_apart_text(self) -> None:
        rules, key_labels = self.rules, self.rules.key_labels()
        for column in self.columns:
            if rules.singles_out(column.name):
                continue
            known = {*(rules.categories[column.name] or declared_order(column) or key_labels)}
            known |= {*rules.merges(column.name)}
            if column.distinct > MANY_VALUES and not key_labels:
                self.apart[column] = self._many(column)
                continue
            values = [value for value in column.counts if value not in rules.unscored(column.name)]
            text = [value for value in values if isinstance(value, str)]
            if not text:
                self.numbers[column] = values
            elif is_named(called.PERSON_VARIABLE, column.name) or (
                known.isdisjoint(text) and (len(text) == len(values) or len(text) > FEW_VALUES)
            ):
                self.apart[column] = "It holds text."

    def _set_apart_measured_series(self) -> None:
        """Replicate weights or times may outnumber the items, and must not set their pattern."""
        columns = self._open()
        measured = {column for column in columns if _is_measured(self.numbers[column])}
        if len(measured) < 3 or len(columns) - len(measured) < 3:
            return
        for places in series_of([column.name for column in columns]):
            if measured.issuperset(series := [columns[k] for k in places]):
                self.apart |= dict.fromkeys(series, _MEASUREMENTS)

    def _set_apart_mostly_text(self) -> None:
        """Labels such as 1a, 1b and 2, under a name outside the series, are no item with typos."""
        rules = self.rules
        for column in self.items:
            name = column.name
            if self.fits[column] is False and column not in self.numbers and not rules.recodes:
                counts = {c: n for c, n in column.counts.items() if c not in rules.unscored(name)}
                texts = sum(n for code, n in counts.items() if isinstance(code, str))
                off_scale = all(isinstance(c, str) or c > self.usual_top for c in counts)
                if (off_scale or 2 * texts > sum(counts.values())) and not declared_order(column):
                    self.apart[column] = "It holds text."

    def _many(self, column: Column) -> str:
        if column.distinct == self.rows:
            return "It has another value in every row."
        return f"It has {column.distinct:,} different values."

    def _find_usual(self) -> None:
        """Finds the pattern of the items' names, and their usual number of codes and top code."""
        likely = [
            column
            for column in self.items
            if self.numbers.get(column, True) and not _has_telling_name(column.name)
        ]
        others = [*{*self.columns} - {*likely}]
        fits = fit_pattern([c.name for c in likely], [c.name for c in others])
        self.fits = dict(zip(likely + others, fits, strict=True))
        numeric = [column for column in self._open() if self.numbers[column]]
        in_series = [column for column in numeric if self.fits[column]]
        self.typical = in_series or [c for c in numeric if not _has_telling_name(c.name)] or numeric
        self.usual_count = median_low([len(self.numbers[c]) for c in self.typical] or [2])
        self.usual_top = median_low([max(self.numbers[c]) for c in self.typical] or [1])

    def _find_crossing(self) -> None:
        def may_name_persons(column: Column) -> bool:
            if self.fits[column] or is_named(called.CLASSIFICATION, column.name):
                return False
            unlike_items = column in self.apart or column.distinct > self.usual_count + 1
            by_name = is_named(called.PERSON_VARIABLE, column.name)
            return unlike_items or by_name or len(self.columns) <= 5

        leads = self.ids or [*filter(may_name_persons, self.columns)]
        if (crossing := find_crossing(leads, self.columns)) is None:
            return
        self.crossed = True
        if len(self.ids) > 1 and tell_rows_apart(self.ids):
            # The user has named the crossing, so this is a second label for a part of it.
            self.apart |= dict.fromkeys(crossing.facets, "It tells apart the rows, as the ids do.")
            return
        crossing = crossing if self.ids else crossing.raters_as_facet()
        self.long = long_by_data(crossing)
        if self.long is None:
            self.notes.append(note_on_ratings(crossing))
            reason = f"It tells apart the rows that have the same {crossing.person.name}."
            self.apart |= dict.fromkeys(crossing.facets, reason)
            if not self.ids:
                self.apart[crossing.person] = "It names a person who has several rows."

    def _set_apart_counters(self) -> None:
        for column in self._open():
            if self._has_too_many(column) and _counts_up(column):
                self.apart[column] = "It is a counter."

    def _refuse_patterns(self) -> None:
        rated = any(is_named(called.RATER, column.name) for column in self.columns)
        for column in () if self.weighted else self._open():
            high = max(self.numbers[column], default=0) > self.usual_top + self.usual_count
            unnamed = not (self.fits[column] or is_named(called.PERSON_VARIABLE, column.name))
            # Ratings differ in person and rater, so that their rows are never alike anyway.
            ratings = self.crossed or rated or is_named(called.RESPONSE, column.name)
            # Among ratings, a single letter such as N more likely names a criterion.
            criterion = ratings and not high and len(str(column.name)) == 1
            counter = is_named(called.COUNT, column.name) and not criterion
            if counter or (high and unnamed and not ratings):
                refuse_counts(column, [other for other in self.columns if other is not column])

    def _scores(self, columns: list[Column], most: int) -> Floats:
        """A row per column: the scores of evenly spaced persons, and NaN where there is none."""
        rows, keys = slice(None, None, -(-self.rows // most)), self._keys()
        scores = []
        for column in columns:
            name = column.name
            right = {case for code in keys.get(name, ()) for case in cases(code)}
            by_code = {
                code: code in right if right else code
                for code in column.counts
                if code not in self.rules.unscored(name) and (right or not isinstance(code, str))
            }
            scores.append(column.mapped(by_code, rows))  # type: ignore[arg-type]
        return np.array(scores)

    def _lettered(self) -> list[Column]:
        """The columns that a key in the order of the items is for, if its letters show that."""
        key = self.rules.key_in_order or ()
        lettered = [column for column in self.items if column not in self.numbers]
        if len(lettered) == len(key):
            return lettered
        in_series = [column for column in self.items if self.fits[column]]
        return in_series if len(in_series) == len(key) else []

    def _keys(self) -> dict:
        if self.rules.key_in_order is None:
            return self.rules.key.own
        return self.rules.keys([c.name for c in lettered]) if (lettered := self._lettered()) else {}

    def _set_apart_totals(self) -> None:
        def may_be_total(column: Column) -> bool:
            values = self.numbers[column]
            above = max(values) - (1 if self._keys() else self.usual_top)
            fractions = any(value % 1 for value in values)
            return fractions or above > bool(self.fits[column])

        keys = self._keys()
        candidates = [c for c in self._open() if len(self.numbers[c]) >= 3 and c.name not in keys]
        if not (candidates := [column for column in candidates if may_be_total(column)]):
            return
        columns = [
            c for c in self.items if c in candidates or self.fits[c] is not False or c.name in keys
        ]
        columns = [
            c for c in columns if c in candidates or not is_named(called.PERSON_VARIABLE, c.name)
        ]
        scores = self._scores(columns, min(MOST_ROWS, sample_size(len(columns))))
        if not np.isinf(scores).any():
            for k, (kind, parts) in find_totals(scores, [*map(columns.index, candidates)]).items():
                names = [column.name for column, part in zip(columns, parts, strict=True) if part]
                self._prove(columns[k], f"It follows from the {kind} of {listing(names, 4)}.")

    def _prove(self, column: Column, reason: str) -> None:
        """Sets a column apart that might have been taken for an item, and so says why."""
        self.apart[column] = reason
        self.explained.append(column)

    def _set_apart_unkeyed(self) -> None:
        """A key that lists the answers in order lists all items."""
        if lettered := self._lettered():
            unkeyed = [column for column in self.items if column not in lettered]
            self.apart |= dict.fromkeys(unkeyed, "The key has no answer for it.")

    def _set_apart_unlabelled(self) -> None:
        """Where the categories are words, a column of numbers outside the series is not an item."""
        if not self.rules.categories.entries or len(self.items) - len(self._open()) < 2:
            return
        for column in self._open():
            labels = self.rules.categories[column.name]
            if labels and all(isinstance(own, str) for own in labels) and not self.fits[column]:
                self.apart[column] = "It holds numbers, and none of the categories."

    def _set_apart_status(self) -> None:
        """Sets apart what a survey tool or an administrator recorded about a row."""
        varying = [self.numbers[c] for c in self.typical if len(self.numbers[c]) > 1]
        low, high = min(map(min, varying), default=-np.inf), max(map(max, varying), default=np.inf)
        blank_patterns = cache(self._blank_patterns)
        for column in self._open():
            values, outside = self.numbers[column], self.fits[column] is False
            if self.fits[column]:
                continue
            if len(values) == 1 and self.rows >= 10 and not low <= values[0] <= high:
                self.apart[column] = f"It is a status field: {values[0]} in every row."
            elif outside and is_named(called.STATUS, column.name):
                self.apart[column] = "It is a status field."
            elif outside and len(values) > 1 and _follows_blanks(column, blank_patterns()):
                self._prove(column, "It is a status field, which tells what was answered.")

    def _blank_patterns(self) -> np.ndarray:
        """For each row, the number of its set of unanswered items; 0 is the empty set."""
        fingerprint = np.zeros(1 + self.rows)
        for k, column in enumerate(column for column in self.items if self.fits[column]):
            fingerprint[1:] += np.isnan(self._scores([column], self.rows)[0]) * np.cos(k**1.5 + 1)
        return pd.factorize(fingerprint)[0][1:]

    def _set_apart_by_name(self) -> None:
        """Follows a name such as age or school unless the column is an item in all else."""
        acts_as_item = self._acts_as_item()
        for column in self._open():
            name, values = column.name, self.numbers[column]
            if is_named(called.RATER, name) and not acts_as_item(column):
                self.apart[column] = "Its name is that of the raters."
            elif is_named(called.PERSON_VARIABLE, name):
                plausible = is_named(called.CLASSIFICATION, name) or (
                    is_named(called.SEX, name) and len(values) <= 3
                )
                if not plausible and acts_as_item(column):
                    self.overruled.append(column)
                else:
                    self.apart[column] = "Its name is that of a variable of the persons."
            elif is_named(called.DOUBTFUL, name) and values:
                if self._has_many(column) or _is_measured(values):
                    self.apart[column] = self._many(column)
                elif acts_as_item(column):
                    self.overruled.append(column)
                else:
                    self._unclear(column, "its name suggests a variable of the persons")
        if self.overruled:
            verdict = (
                "counts among the items: it has their codes, and is"
                if len(self.overruled) == 1
                else "count among the items: each has their codes, and is"
            )
            self.notes.append(
                Message(
                    f"In spite of the name, {named('column', (c.name for c in self.overruled))} "
                    f"{verdict} as related to them as they are to each other. Name the items with ",
                    ITEMS,
                    " to overrule this.",
                )
            )

    def _acts_as_item(self) -> Callable[[Column], bool]:
        related: dict[Column, bool] = {}

        def test(column: Column) -> bool:
            others = [c for c in self._open() if c is not column and c in self.typical]
            codes = {code for own in others for code in self.numbers[own]}
            if self.fits[column] is False or set(self.numbers[column]) != codes:
                return False
            if not related:
                columns = [c for c in self._open() if set(self.numbers[c]) <= codes]
                scores = self._scores(columns, sample_size(len(columns)))
                verdicts = Association.of_numbers(scores).related().tolist()
                related.update(zip(columns, verdicts, strict=True))
            return related.get(column, False)

        return test

    def _has_many(self, column: Column) -> bool:
        return len(self.numbers[column]) > max(FEW_VALUES, 3 * self.usual_count)

    def _has_too_many(self, column: Column) -> bool:
        """A few persons can each give another answer to a real item, but within the scale."""
        count = len(self.numbers[column])
        return count > max(4, 2 * self.usual_count) and (
            count > FEW_VALUES or not self._among_the_others(column)
        )

    def _find_unclear(self) -> None:
        self._find_lone_labels()
        for column in self._open():
            if not (values := self.numbers[column]):
                continue
            given = sum(column.counts[value] for value in values)
            if len(values) == given == self.rows and self._has_too_many(column):
                self.apart[column] = self._many(column)
            elif self.rules.categories[column.name] or self.rules.merges(column.name):
                continue
            elif self._holds_measurements(column):
                self.apart[column] = _MEASUREMENTS
            elif self._has_many(column):
                usual = self.usual_count
                self._unclear(
                    column, f"it has {len(values)} different values where most have {usual}"
                )
            elif len(values) > 1 and min(values) > self.usual_top + self.usual_count:
                self._unclear(column, f"its values start at {min(values)}, far above the others")

    def _holds_measurements(self, column: Column) -> bool:
        """Many fractions prove it beside items with few codes. A wide span needs an odd name."""
        values, fits = self.numbers[column], self.fits[column]
        if fits is not False:
            return not fits and self.usual_count <= FEW_VALUES and _is_measured(values)
        wide = len(values) > FEW_VALUES and max(values) - min(values) >= MAX_CATEGORIES
        return wide or _is_measured(values)

    def _find_lone_labels(self) -> None:
        """An ordered categorical whose labels no other item has may be a band of age or income."""
        columns = [column for column in self.items if not self.rules.singles_out(column.name)]
        orders = [declared_order(column) for column in columns]
        labels = [order if order and isinstance(order[0], str) else None for order in orders]
        counts = Counter(labels)
        if max(counts.values(), default=0) >= max(3, 2 * len(columns) / 3):
            for column, own in zip(columns, labels, strict=True):
                if own and counts[own] == 1:
                    reason = f"no other column has its labels ({listing(own, 4)})"
                    self._unclear(column, reason)

    def _unclear(self, column: Column, reason: str) -> None:
        self.unclear.setdefault(column, reason)

    def _refusal(self, column: Column, reason: str) -> DataError:
        places = [k for k, own in enumerate(self.columns) if self.fits[own] and own in self.items]
        whole = places and places[-1] - places[0] + 1 == len(places) and not self.fits[column]
        whole = whole and not any(self.columns[k] in self.unclear for k in places)
        names = [self.columns[k].name for k in places]
        remedy = Message("Name the items with ", ITEMS, ", singly or as ranges such as q1:q9")
        # One range over several scales would fit them as one.
        if runs := runs_of_series(names):
            found = f"The names form {described(names, runs)}. "
            remedy = Message(found, "Name the items of one scale with ", ITEMS, ", as first:last")
        elif whole:
            span = Option("items", f"{names[0]}:{names[-1]}")
            remedy = Message("Name the items with ", span, ", or only those of one test")
        return DataError(
            f"Column {column.name!r} may not be an item: {reason}. ",
            remedy,
            ". All other columns then describe the persons.",
            self._on_ratings(),
        )

    def _on_ratings(self) -> str:
        """A table of ratings has few columns that act as items, so naming those is not enough."""
        raters = [c for c in self.columns if is_named(called.RATER, c.name) and c.distinct > 1]
        if not raters or len(self.ids) > 1:
            return ""
        return Message(
            f" If column {raters[0].name} names raters, give ",
            Option("facets", [raters[0].name]),
            ", and name the column that says who was rated with ",
            PERSON,
            ".",
        )

    def _among_the_others(self, column: Column) -> bool:
        own = self.numbers[column]
        others = [
            value for other in self._open() if other is not column for value in self.numbers[other]
        ]
        return bool(others) and min(others) - 1 <= min(own) and max(own) <= max(others) + 1

    def _note_other_rows(self) -> None:
        """Says where a column that was set apart shows that a row may not be a person."""
        first = self.columns[0]
        if (
            first in self.apart
            and is_named(called.ITEM, first.name)
            and first.distinct == self.rows < len(self.items)
        ):
            self.notes.append(
                f"Each row is fitted as a person, but column {first.name} suggests a row per item. "
                "If so, transpose the table."
            )
        raters = [c for c in self.apart if is_named(called.RATER, c.name) and c.distinct > 1]
        if raters and not self.crossed:
            persons = self.ids or [c for c in self.apart if is_named(called.PERSON_ID, c.name)][:1]
            if len(persons) < 2:
                self.notes.append(note_on_raters(raters[0].name, [c.name for c in persons]))
                return
        for column in () if self.crossed or self.ids else self.apart:
            filled = int(column.used[1].sum()) if is_named(called.PERSON_ID, column.name) else 0
            if FEW_VALUES < column.distinct <= filled / 1.5:
                self.notes.append(
                    f"Column {column.name} has only {column.distinct:,} different values in "
                    f"{filled:,} rows, so a person may have several rows. Each row is fitted as a "
                    "person."
                )

    def _require_items(self) -> None:
        """Raises where the answers are plainly in columns of text, and says if they may be."""
        texts = [
            c
            for c, why in self.apart.items()
            if why == "It holds text." and c.distinct <= FEW_VALUES
        ]
        shared = Counter(code for column in texts for code in column.counts)
        answers = [
            c for c in texts if 2 * sum(shared[code] >= 3 for code in c.counts) > len(c.counts)
        ]
        letters = all(len(str(code)) == 1 for column in answers for code in column.counts)
        alike = answers if letters else _largest_set_alike(answers)
        codes = sorted({str(code) for column in alike for code in column.counts})
        codes = [f'"{code}"' if "," in code else code for code in codes]
        found = (
            f"{counted(len(alike), 'column')} ({listing((c.name for c in alike), 4)}) hold the "
            f"same {'letters' if letters else 'labels'}: {listing(codes, 6)}. "
        )
        by_key = Message("For multiple choice, give the right answers with ", KEY, ".")
        by_order = Message(
            "For ordered labels, list them from lowest to highest with ", CATEGORIES, "."
        )
        remedy = Message(by_key, " ", by_order) if letters else Message(by_order, " ", by_key)
        if others := len(answers) - len(alike):
            more = f" Other labels fill {counted(others, 'more column')}, so name the items of one "
            remedy = Message(remedy, more, "scale with ", ITEMS, ".")
        items = self.items
        if answers and len(items) < 2:
            raise DataError("The answers are not numbers: ", found, remedy)
        if not items:
            names = listing((repr(column.name) for column in self.columns), 5)
            raise DataError(f"No column holds numeric answers: found {names}. ", remedy)
        if len(answers) > len(items):
            self.notes.append(Message("Some answers may have been left out: ", found, remedy))


def _has_telling_name(name: Hashable) -> bool:
    patterns = called.PERSON_VARIABLE, called.DOUBTFUL, called.COUNT, called.STATUS, called.RATER
    return any(is_named(pattern, name) for pattern in patterns)


def _largest_set_alike(columns: list[Column]) -> list[Column]:
    """The most columns that have most of their labels in common with one of them."""
    sets = dict.fromkeys(frozenset(column.counts) for column in columns)
    alike = (
        [c for c in columns if 2 * len(labels & c.counts.keys()) > len(c.counts)] for labels in sets
    )
    return max(alike, key=len, default=[])


def _is_measured(values: list) -> bool:
    return len(values) > FEW_VALUES and any(4 * value % 1 for value in values)


def _counts_up(column: Column) -> bool:
    """Whether the column goes up by one or stays, from each row to the next."""
    numbers = column.mapped({c: c for c in column.counts if not isinstance(c, str)})
    with np.errstate(invalid="ignore"):
        steps = np.diff(numbers)
    return bool(
        (steps == 1).all() or (np.isin(steps, (0, 1)).all() and len(column.counts) > FEW_VALUES)
    )


def _follows_blanks(column: Column, pattern: np.ndarray) -> bool:
    """Whether the column tells which rows are complete, or which set of items a row has."""
    cells = column.cells.astype(np.int64)
    for groups, least in ((np.sign(pattern), 3), (pattern, 10)):
        sizes = np.bincount(groups)
        first = np.zeros(len(sizes), np.int64)
        first[groups] = cells
        shown = np.unique(first[sizes >= least])
        if (first[groups] == cells).all() and len(shown) == column.distinct:
            return True
    return False
