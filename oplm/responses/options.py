"""Reads the options of `Responses.from_wide`, which users may give in several shapes."""

from __future__ import annotations

import unicodedata
from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..errors import DataError
from ..phrases import counted, did_you_mean, listing
from .columns import Code, Place, as_code


def as_list(option: Any) -> list:
    """One value, several, or none."""
    if option is None:
        return []
    return list(option) if pd.api.types.is_list_like(option) else [option]


def known_names(option: str, names: Iterable[Hashable], known: Collection[Hashable]) -> list:
    names = list(names)
    known = dict.fromkeys(known) if names else ()  # an Index can raise when asked for an odd name
    if unknown := [name for name in names if name not in known]:
        raise DataError(
            f"{option} names {listing(map(repr, unknown))}, but the data have only "
            f"{listing(map(repr, known), 5)}.{did_you_mean(unknown[0], known)}"
        )
    return names


def listed_items(given: Any, columns: pd.Index, option: str = "items=") -> list:
    """Known names, with the columns from first to last for "first:last" unless that is a name."""
    listed = []
    for name in as_list(given):
        ends = name.split(":") if isinstance(name, str) and name not in columns else []
        if len(ends) != 2:
            listed.append(name)
            continue
        first, last = map(list(columns).index, known_names(option, ends, columns))
        if first > last:
            raise DataError(f"{ends[0]!r} comes after {ends[1]!r}. Swap them in {name!r}.")
        listed.extend(columns[first : last + 1])
    return known_names(option, listed, columns)


def refuse_repeats(names: pd.Index, what: str) -> None:
    if not names.is_unique:
        counts = names.value_counts(sort=False, dropna=False)
        examples = [f"{name!r} ({count} times)" for name, count in counts[counts > 1].items()]
        raise DataError(
            f"{len(examples)} of the {what} {'is' if len(examples) == 1 else 'are'} repeated: "
            f"{listing(examples, 5)}. Make each unique; nothing is dropped or merged for you."
        )


class CodesByItem:
    """An option that lists codes, for all items alike or in a mapping by item."""

    def __init__(
        self, option: str, given: Any, names: Collection[Hashable] | None, ordered: bool = False
    ) -> None:
        self.option, self.ordered = option, ordered
        if isinstance(given, pd.Series):
            given = given.to_dict()
        self.common: tuple[Code, ...] = ()
        self.own: dict[Hashable, tuple[Code, ...]] = {}
        if isinstance(given, Mapping):
            known_names(f"{option}=", given, given if names is None else names)
            self.own = {name: self._codes(codes) for name, codes in given.items()}
        elif given is not None:
            self.common = self._codes(given)

    def _codes(self, given: Any) -> tuple[Code, ...]:
        values = as_list(given)
        # A declared category may be spelled like a blank, as "NA" for "not at all" is.
        labels = [v.strip() for v in values if isinstance(v, str) and as_code(v) is None]
        parsed = (as_code(value, labels if self.ordered else ()) for value in values)
        blank = ("",) if self.option == "omitted" else ()
        codes = tuple(code for own in parsed for code in (blank if own is None else (own,)))
        if self.ordered and (isinstance(given, set) or not 2 <= len(set(codes)) == len(values)):
            raise DataError(
                f"{self.option}= must list two or more different codes from lowest to highest, "
                f"such as [1, 2, 3, 4, 5]; got {given!r}."
            )
        return codes

    def __getitem__(self, name: Hashable) -> tuple[Code, ...]:
        return self.own.get(name, self.common)

    def all_codes(self) -> set[Code]:
        return set(self.common).union(*self.own.values())


def by_person(given: Any, index: pd.Index, option: str) -> pd.Series:
    """A value for each row. A Series is matched by its index, anything else by position."""
    if isinstance(given, pd.Series) and not given.index.equals(index):
        if given.index.is_unique and index.isin(given.index).all():
            return given.reindex(index)
        raise DataError(
            f"The index of the Series in {option}= does not match that of the data. Give it the "
            "same index, or pass its .to_numpy() to match by position."
        )
    if np.ndim(given) != 1 or len(given) != len(index):
        raise DataError(
            f"{option}= must name a column or hold one value for each of the {len(index):,} "
            f"persons; its shape is {np.shape(given)}."
        )
    return given if isinstance(given, pd.Series) else pd.Series(given, index)


def read_weights(given: pd.Series, place: Place, notes: list[str]) -> Floats:
    weights = pd.to_numeric(given, errors="coerce").to_numpy(np.float64, na_value=np.nan, copy=True)
    usable = (weights == 0) | ((weights >= 1e-12) & (weights <= 1e12))
    if not usable.all():
        row = int(usable.argmin())
        raise DataError(
            f"The weight in {place(row)} is {given.iloc[row]}. Every person needs a weight from "
            "1e-12 to 1e12, or 0 to be left out."
        )
    if not weights.any():
        raise DataError("All weights are 0, which leaves nobody. Check weights=.")
    if (weights % 1).any():
        notes.append(
            "Weights count as frequencies, so standard errors are those of a simple random sample "
            f"of {counted(weights.sum(), 'person')}."
        )
    return weights


def composed(text: str) -> str:
    """With each accent as part of its letter, since the two spellings look the same."""
    return unicodedata.normalize("NFC", text)


def match_names(given: Iterable[Hashable], known: Iterable[Hashable], cut: int | None) -> Ints:
    """Each given name's number among the known, or -1. The known ones may be cut to that length.

    Names match as text, because a file's header has item numbers as text.
    """
    given, number = list(given), {composed(str(name)): i for i, name in enumerate(known)}
    texts = (composed(str(name)) for name in given)
    position = np.array([number.get(t[:cut].rstrip() if cut else t, -1) for t in texts], np.int64)
    if (clash := pd.Index(position).duplicated(keep=False) & (position >= 0)).any():
        alike = [name for name, both in zip(given, clash, strict=True) if both]
        shortened = f" in their first {cut} characters, which is all that OPLM keeps" if cut else ""
        raise DataError(f"The names {listing(map(repr, alike))} are alike{shortened}. Rename them.")
    return position
