"""Tells the items from the columns that describe the persons, where the user has not."""

from __future__ import annotations

import re
from collections import Counter
from statistics import median_low

from ..errors import DataError
from ..phrases import listing
from .columns import Column
from .rules import Rules

# Columns with these names are never items.
_PERSON_NAME = re.compile(
    r"((person|subject|student|pupil|participant|respondent|patient|case|user|candidate|school"
    r"|class|country|booklet|group|row)[ _.-]?(id|nr|no|number)|id|pid|person|subject|student"
    r"|pupil|participant|respondent|sex|gender|age|group|booklet|unnamed: 0|cov_.*)"
)
# These may be items, as in a questionnaire on health, or may not.
_DOUBTFUL_NAMES = {
    *("weight", "weights", "school", "class", "grade", "country", "region", "education", "year"),
    *("wave", "time", "total", "score", "sum", "male", "female", "cohort", "form", "version"),
}
_FEW_VALUES = 12


def names_a_person_variable(name: object) -> bool:
    return bool(_PERSON_NAME.fullmatch(str(name).strip().lower()))


def _unclear(column: Column, reason: str) -> DataError:
    return DataError(
        f"Column {column.name!r} may not be an item: {reason}. Name the items with items=, "
        "singly or as a range such as 'q1:q9'. All other columns then describe the persons."
    )


def _plainly_items(columns: list[Column]) -> bool:
    """The common case, told quickly: the same codes everywhere, under innocent names."""
    if any(column.slots is not None for column in columns):
        return False
    codes = set().union(*(column.counts for column in columns))
    names = [str(column.name).strip().lower() for column in columns]
    return (
        len({len(column.counts) for column in columns}) == 1
        and len(codes) == len(columns[0].counts)
        and _DOUBTFUL_NAMES.isdisjoint(names)
        and not any(map(_PERSON_NAME.fullmatch, names))
    )


def _among_the_others(column: Column, numeric: dict[Column, list]) -> bool:
    others = [value for other, own in numeric.items() if other is not column for value in own]
    return min(others) - 1 <= min(numeric[column]) and max(numeric[column]) <= max(others) + 1


def _refuse_lone_labels(columns: list[Column]) -> None:
    """An ordered categorical whose labels no other item has may be a band of age or income."""
    labels = [c.order if c.order and isinstance(c.order[0], str) else None for c in columns]
    counts = Counter(labels)
    if max(counts.values(), default=0) >= max(3, 2 * len(columns) / 3):
        for column, own in zip(columns, labels, strict=True):
            if own and counts[own] == 1:
                raise _unclear(column, f"no other column has its labels ({listing(own, 4)})")


def person_columns(columns: list[Column], rules: Rules) -> list[Column]:
    """The columns that clearly are not items. Raises where a column is unclear."""
    if _plainly_items(columns):
        return []
    found, numeric = [], {}
    for column in columns:
        absent = rules.unscored(column.name)
        values = [value for value in column.counts if value not in absent]
        text = [value for value in values if isinstance(value, str)]
        declared = rules.categories[column.name]
        if rules.singles_out(column.name):
            continue
        if names_a_person_variable(column.name):
            found.append(column)
        elif (known := declared or column.order or rules.key_labels()) and set(known).intersection(
            text
        ):
            continue
        elif text and (len(text) == len(values) or len(text) > _FEW_VALUES):
            found.append(column)
        elif values and not text:
            numeric[column] = values
    _refuse_lone_labels([c for c in columns if c not in found and not rules.singles_out(c.name)])
    if not numeric:
        return found

    usual_count = median_low(len(values) for values in numeric.values())
    usual_top = median_low(max(values) for values in numeric.values())
    for column, values in numeric.items():
        given = sum(column.counts[value] for value in values)
        many = len(values) > max(_FEW_VALUES, 3 * usual_count)
        if str(column.name).strip().lower() in _DOUBTFUL_NAMES:
            if not many:
                raise _unclear(column, "its name suggests a variable of the persons")
            found.append(column)
        elif len(values) == given == len(column.cells) > max(4, 2 * usual_count) and (
            # Another value for every person. A few persons can do that on a real item.
            given > _FEW_VALUES or not _among_the_others(column, numeric)
        ):
            found.append(column)
        elif rules.categories[column.name]:
            continue
        elif many:
            raise _unclear(
                column, f"it has {len(values)} different values where most have {usual_count}"
            )
        elif len(values) > 1 and min(values) > usual_top + usual_count:  # type: ignore[operator]
            raise _unclear(column, f"its values start at {min(values)}, far above the others")
    return found
