"""Sentences on what the screening set aside, and on categories that few or none chose."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from ..arrays import Bools
from ..counts.tally import Tally
from ..messages import REVERSE, Message, Option
from ..models.layout import Layout, filled
from ..phrases import counted, items_as_subject, listing, named, subject
from ..responses.coding import Coding, on_scale
from ..responses.orders import may_be_options
from .set_aside import Screening

FEW_PERSONS = 3
_STRAY = 0.02  # of the answers
_EXPECTED = 15  # persons
_OF_ONE = {"it": "it", "the": "the", "each": "it", "its_threshold_is": "its threshold is"}
_OF_SEVERAL = {
    "it": "them",
    "the": "each",
    "each": "each",
    "its_threshold_is": "their thresholds are",
}


def screening_notes(
    complete: Tally, left: Tally, layout: Layout, rules: Screening, constrained: bool
) -> list[str]:
    """The notes on persons, items and categories, from the tallies before and after screening."""
    notes = []
    weighted = not np.array_equal(complete.cells.weight, complete.cells.persons)
    if (lost := complete.cells.persons.sum() - left.cells.persons.sum()) > 0:
        reasons = ["no answer", *["one answer"] * rules.single_answers]
        reason = listing(reasons + ["an extreme score"] * rules.extreme_scores, last="or")
        persons = f"{counted(lost, 'person')} of {complete.cells.persons.sum():,}"
        if weighted:
            # A row may stand for many persons, as in a table of patterns.
            share = 1 - left.cells.weight.sum() / complete.cells.weight.sum()
            rows = f"{counted(lost, 'row')} of {complete.cells.persons.sum():,}"
            persons = f"{rows}, with {max(share, 0):.1%} of the weight,"
        notes.append(
            f"{subject(persons, lost)} left out of the likelihood, having {reason} on the fitted "
            "items."
        )
    chosen = (complete.persons > 0).sum(axis=1)
    for which, reason in (
        (chosen == 0, "nobody answered"),
        (chosen == 1, "everyone gave the same answer"),
        (chosen > 1, "the answers vary only among persons who are left out"),
    ):
        if (which := which & ~layout.fitted).any():
            notes.append(f"{items_as_subject(layout.names[which])} set aside, because {reason}.")
    return [*notes, *_category_notes(complete, left, layout, constrained, weighted)]


def _category_notes(
    complete: Tally, left: Tally, layout: Layout, constrained: bool, weighted: bool
) -> Iterator[str]:
    units = "rows" if weighted else "persons"
    unobserved, inside = (left.persons == 0) & layout.fitted[:, None], filled(layout.kept)
    # A constrained model determines a rare category's threshold from the other categories.
    rare = (left.persons > 0) & (left.persons < FEW_PERSONS) & (not constrained)
    at_end = unobserved & ~inside & on_scale(layout.codings)
    if at_end.any():
        at_end &= ~_beyond_own_format(complete, layout)
    for which, text in (
        (
            unobserved & (complete.persons > 0),
            "taken as unobserved, because only persons who are left out chose {it}.",
        ),
        (
            unobserved & inside & ~layout.kept,
            "unobserved, so one threshold spans {the} gap in the scores.",
        ),
        (
            unobserved & layout.kept,
            "unobserved, but placed by the model, the method or the anchors.",
        ),
        (at_end, "unobserved at an end of the scale, so there is no threshold for {it}."),
        (
            rare,
            "rare, so {its_threshold_is} poorly determined. "
            f"Fewer than {FEW_PERSONS} of the {units} in the likelihood chose {{each}}.",
        ),
    ):
        # One code is one subject, on however many items: "Category 2 of a and b is rare".
        if count := len({layout.codings[i].categories[j] for i, j in np.argwhere(which).tolist()}):
            words = _OF_ONE if count == 1 else _OF_SEVERAL
            yield f"{subject(category_listing(which, layout), count)} {text.format(**words)}"
    if (unobserved & inside & ~layout.kept).any():
        yield from _on_skipped_codes(complete, layout)


def _beyond_own_format(complete: Tally, layout: Layout) -> Bools:
    """By item and category number, the codes that only the longer items of a mixed test have.

    The items that end at one code have a format of their own if they are most of the test. They
    also do if they are several, and one has too many persons there for the next code to
    stay empty.
    """
    codings = layout.codings
    beyond = np.zeros(complete.persons.shape, bool)
    items = np.flatnonzero(layout.fitted & [not (c.declared or c.reverse) for c in codings])
    persons = complete.persons[items]
    tops = persons.shape[1] - 1 - (persons[:, ::-1] > 0).argmax(axis=1)
    for top in np.unique(tops)[:-1].tolist():
        own, longer = persons[tops == top], persons[tops > top]
        # A few stray codes lengthen the scale too, and then the note is what shows them.
        real = longer[:, top + 1 :].sum() >= _STRAY * longer.sum()
        expected = own[:, top] ** 2 / np.maximum(own[:, : top + 1].max(axis=1), 1)
        filled_top = expected.max() >= _EXPECTED and len(own) > 1
        if real and (filled_top or 2 * len(own) > len(items)):
            beyond[items[tops == top], top + 1 :] = True
    return beyond


def _on_skipped_codes(complete: Tally, layout: Layout) -> Iterator[str]:
    """A note on a code that no item has, as 0 on a scale from -3 to 3 without a neutral answer."""
    if any(coding.declared for coding in layout.codings):
        return
    codings, chosen = layout.codings, np.argwhere(complete.persons > 0).tolist()
    codes = sorted({int(codings[i].categories[j]) for i, j in chosen})
    if len(codes) <= 12 and (skipped := sorted({*range(codes[0], codes[-1])} - {*codes})):
        yield Message(
            f"No item has {named('code', skipped)}, so the scores have a gap. If the scale has "
            "none, list its codes with ",
            Option("categories", codes),
            ".",
        )


def category_listing(which: Bools, layout: Layout) -> str:
    """Names the categories of a mask by input item and category number.

    An example is "category 2 of a and b, and category 0 of c".
    """
    by_code: dict[object, list] = {}
    for i, j in np.argwhere(which).tolist():
        by_code.setdefault(layout.codings[i].categories[j], []).append(layout.names[i])
    parts = [f"category {code!r} of {listing(names, 5)}" for code, names in by_code.items()]
    if len(parts) > 5:
        parts[5:] = [counted(len(parts) - 5, "more code")]
    return f"{', '.join(parts[:-1])}, and {parts[-1]}" if len(parts) > 1 else "".join(parts)


def notes_on_opposed_items(
    opposed: Bools, names: pd.Index, codings: tuple[Coding, ...], notes: Iterable[str]
) -> Iterator[str]:
    """The notes on the items that run against the rest, which `opposed` marks by input item.

    They propose the whole of reverse=, since what the user gave before may be at fault too.
    `notes` are those of the reading.
    """
    if not opposed.any():
        return
    # A key leaves no order of codes to reverse: the item would score its wrong answers.
    keyed = np.array([coding.keyed for coding in codings]) | may_be_options(notes)
    turned = np.array([coding.reverse for coding in codings])
    opening = "Persons who score high on the rest score low on"
    if (opposed & keyed).any():
        yield f"{opening} {named('item', names[opposed & keyed])}. Check the key."
    if (coded := opposed & ~keyed).any():
        proposal = names[turned ^ coded].tolist()
        doubt = "it is an item" if coded.sum() == 1 else "they are items"
        yield Message(
            f"{opening} {named('item', names[coded])}. Check the key, and that {doubt}. If a high "
            "code means low ability there, read the data ",
            Message("with ", Option("reverse", proposal))
            if proposal
            else Message("without ", REVERSE),
            ".",
        )
