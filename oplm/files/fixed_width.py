"""Fixed-width data as OPLM keeps them: a booklet number and that booklet's answers on each line."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import runs, starts
from ..errors import DataError
from ..models.base import is_whole
from ..phrases import counted, listing
from ..responses.columns import as_code
from ..responses.long import code_cells
from ..responses.options import by_person, known_names, read_weights, refuse_repeats
from ..responses.responses import Responses
from .item_table import read_item_table
from .source import Source, naming

LONGEST_LINE = 100_000
_FIELD = re.compile(r"(\d*)([ia])(\d+)|(\d*)x|t([lr]?)(\d+)")


@dataclass(frozen=True)
class _Positions:
    """Slices of a line."""

    booklet: slice | None
    answers: list[slice]
    variables: dict[Hashable, slice]


def read_fixed_width(
    path: Any,
    positions: str | Mapping[str, Any],
    design: Any = None,
    *,
    width: int = 1,
    person: Hashable | None = None,
    weights: Any = None,
    encoding: str | None = None,
    **options: Any,
) -> Responses:
    """Read a line per person, with a booklet number and that booklet's answers in fixed columns.

    Parameters
    ----------
    path : str, path or open file
    positions : str or mapping
        A Fortran format such as ``"(i1,t2,24i1)"``: the first I field is the booklet, the other I
        fields are the answers, and A fields become the variables ``text1``, ``text2``, ... Or the
        first and last column, counted from 1, of ``"booklet"``, ``"responses"`` and any variables
        of the persons.
    design : DataFrame or file, optional
        The columns ``booklet, position, item``, with positions from 1. Without it there must be
        one booklet, and the items are called item1, item2 and so on.
    width : int
        The characters per answer, where ``positions`` is a mapping.
    person, weights, encoding, **options
        As in `read`. A blank answer is not given, unless ``omitted=""``.

    Returns
    -------
    Responses

    Examples
    --------
    >>> import io
    >>> design = pd.DataFrame({"booklet": [1, 1, 2, 2], "position": [1, 2] * 2, "item": [*"abbc"]})
    >>> read_fixed_width(io.StringIO("101\\n211\\n"), "(i1,2i1)", design)
    Responses(2 persons, 3 items, 2 booklets)
    """
    fields = (
        _from_format(positions) if isinstance(positions, str) else _from_columns(positions, width)
    )
    source = Source(path)
    notes: list[str] = []
    plan = None if design is None else _read_design(design, len(fields.answers))
    with naming(source):
        with source.text(source.encoding(encoding, notes)) as stream:
            numbered = [
                (n, line.rstrip("\n\x1a"))
                for n, line in enumerate(stream, 1)
                if line.strip(" \n\x1a")
            ]
        if not numbered:
            raise DataError("There are no data. The file needs a line per person.")
        numbers, lines = zip(*numbered, strict=True)
        if tabbed := [n for n, line in numbered if "\t" in line or "\0" in line]:
            raise DataError(
                f"Line {tabbed[0]} has a tab or a null, so its columns are unclear. Use spaces."
            )
        persons = pd.DataFrame(
            {name: [line[own].strip() for line in lines] for name, own in fields.variables.items()},
            pd.RangeIndex(len(lines)),
        )
        persons["booklet"] = labels = [
            as_code(line[fields.booklet]) if fields.booklet else 1 for line in lines
        ]
        if plan is None:
            count = np.arange(1, len(fields.answers) + 1)
            plan = pd.DataFrame(
                {"booklet": labels[0], "position": count, "item": [f"item{k}" for k in count]}
            )
        item, names = pd.factorize(plan["item"])
        of_plan, booklets = pd.factorize(plan["booklet"])
        if ((booklet := booklets.get_indexer(pd.Index(labels, object))) < 0).any():
            row = int(booklet.argmin())
            raise DataError(
                f"Line {numbers[row]} is for booklet {labels[row]!r}, but the design has only "
                f"{listing(booklets)}. Check the positions, and give a design with every booklet."
            )
        order, sizes = np.argsort(of_plan, kind="stable"), np.bincount(of_plan)
        entry = order[runs(starts(sizes)[booklet], sizes[booklet])]
        owner, position = (
            np.repeat(np.arange(len(lines)), sizes[booklet]),
            plan["position"].to_numpy(np.int64) - 1,
        )
        last = np.maximum.reduceat(position[order], starts(sizes)[:-1])[booklet]
        _check_lengths(numbered, [fields.answers[k].stop for k in last], fields, notes)
        own = [fields.answers[k] for k in position[entry].tolist()]
        values = pd.Series(
            [lines[row][cut] for row, cut in zip(owner.tolist(), own, strict=True)], dtype=object
        )
        found = code_cells(
            owner,
            item[entry],
            names,
            values,
            len(lines),
            lambda k: f"line {numbers[owner[k]]}, column {own[k].start + 1}",
            notes,
            **options,
        )
        if weights is not None:
            column = (
                weights
                if pd.api.types.is_list_like(weights)
                else persons[known_names("weights=", [weights], persons.columns)[0]]
            )
            weights = read_weights(
                by_person(column, persons.index, "weights"),
                lambda row: f"line {numbers[row]}",
                notes,
            )
        if person is not None:
            persons = persons.set_index(known_names("person=", [person], persons.columns))
    return Responses(**{**found, "notes": tuple(notes)}, persons=persons, weights=weights)


def _check_lengths(
    lines: list[tuple[int, str]], ends: list[int], fields: _Positions, notes: list[str]
) -> None:
    short = []
    for (number, line), end in zip(lines, ends, strict=True):
        if len(line) < end:
            short.append(number)
        elif surplus := line[end : fields.answers[-1].stop].strip():
            raise DataError(
                f"Line {number} goes on with {surplus[:10]!r} after column {end}, where its "
                "booklet ends. Check its booklet number, and the design."
            )
    if short:
        notes.append(
            f"Shorter than the booklet, and taken as blank to the end: "
            f"{counted(len(short), 'line')}"
            f" ({listing(short, 4)}). Check that the file is complete."
        )


def _from_format(text: str) -> _Positions:
    wrong = DataError(
        f"The format {text!r} cannot be read. Use I, A, X and T fields, with an I field for the "
        "booklet and then those of the answers, such as (i1,t2,24i1)."
    )
    plain = re.sub(r"\s", "", text.lower())
    while group := re.search(r"(\d{0,6})\(([^()]*)\)", plain):
        if (copies := int(group[1] or 1)) * len(group[2]) + len(plain) > LONGEST_LINE:
            raise wrong
        plain = plain[: group.start()] + ",".join([group[2]] * copies) + plain[group.end() :]
    found: dict[str, list[slice]] = {"i": [], "a": []}
    column = 0
    for part in plain.split(","):
        if len(part) > 14 or not (match := _FIELD.fullmatch(part)):
            raise wrong
        times, kind, size, skipped, direction, target = match.groups()
        if kind:
            end = column + int(times or 1) * int(size)
            if not 0 <= column < end <= LONGEST_LINE:
                raise wrong
            found[kind] += [slice(k, k + int(size)) for k in range(column, end, int(size))]
            column = end
        elif target is None:
            column += int(skipped or 1)
        else:
            column = {"": int(target) - 1, "r": column + int(target), "l": column - int(target)}[
                direction
            ]
    if len(found["i"]) < 2:
        raise wrong
    return _Positions(
        found["i"][0], found["i"][1:], {f"text{k}": own for k, own in enumerate(found["a"], 1)}
    )


def _from_columns(given: Any, width: Any) -> _Positions:
    try:
        pairs = {name: np.broadcast_to(columns, 2).tolist() for name, columns in given.items()}
    except (AttributeError, ValueError):
        pairs = {}
    usable = all(
        all(map(is_whole, pair)) and 1 <= pair[0] <= pair[1] <= LONGEST_LINE
        for pair in pairs.values()
    )
    slices = (
        {name: slice(int(first) - 1, int(last)) for name, (first, last) in pairs.items()}
        if usable
        else {}
    )
    answers = slices.pop("responses", None)
    if (
        answers is None
        or not is_whole(width)
        or width < 1
        or (answers.stop - answers.start) % width
    ):
        raise DataError(
            "positions must be a Fortran format, or give first and last columns as in "
            '{"booklet": (1, 2), "responses": (3, 42)}, with whole answers of the given width.'
        )
    each = [slice(k, k + int(width)) for k in range(answers.start, answers.stop, int(width))]
    return _Positions(slices.pop("booklet", None), each, slices)


def _read_design(design: Any, fields: int) -> pd.DataFrame:
    table = (
        design
        if isinstance(design, pd.DataFrame)
        else read_item_table(design, ("booklet", "position"))
    )
    if {"booklet", "position", "item"} - set(table) or table.empty:
        raise DataError(
            "The design needs the columns booklet, position and item, with a row for each place."
        )
    table = pd.DataFrame(
        {
            "booklet": [as_code(v) for v in table["booklet"]],
            "position": table["position"].tolist(),
            "item": table["item"].tolist(),
        }
    )
    for booklet, position, item in table.itertuples(index=False):
        if (
            pd.isna(booklet)
            or pd.isna(item)
            or not is_whole(position)
            or not 1 <= position <= fields
        ):
            raise DataError(
                f"The design has item {item} at position {position} of booklet {booklet}. It needs "
                f"all three, with positions from 1 to {fields}, as many as there are answer fields."
            )
    for column in ("position", "item"):
        refuse_repeats(
            pd.MultiIndex.from_frame(table[["booklet", column]]),
            f"pairs of booklet and {column} in the design",
        )
    return table
