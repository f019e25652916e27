"""What to try for the items that stand out, each with the call and the flag that do it."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from typing import Any, NamedTuple

import pandas as pd

from ..diagnostics.conditional import MISLED_BY_DESIGN
from ..estimation.calibration import Calibration
from ..messages import Message
from ..models.facets import Facets
from ..models.unconstrained import OPLM, PartialCredit, Rasch
from ..phrases import counted, items_as_subject, listing, subject
from ..responses.orders import may_be_options
from ..responses.revisions import originals
from ..shell import quoted
from .flags import Flags

MOST_NAMES = 12
MOST_TESTLETS = 5


class Remedy(NamedTuple):
    action: str
    call: str
    flag: str


class Advice(NamedTuple):
    finding: str
    remedies: tuple[Remedy, ...] = ()


def _quoted(value: object, marks: str = ",") -> str:
    return f'"{value}"' if any(mark in str(value) for mark in marks) else str(value)


def _flag(flag: str, values: Iterable[object], name: object = None) -> str:
    """The flag as it can be typed in a shell. `name` stands before the list, as in sex=q1,q2."""
    text = ("" if name is None else f"{_quoted(name, '=')}=") + ",".join(map(_quoted, values))
    return f"--{flag}{'=' if text.startswith('-') else ' '}{quoted(text)}"


def advice_for(flags: Flags) -> list[Advice]:
    """In the order in which to act, since an early fault makes sound items stand out too."""
    found, adviser = flags.found, _Adviser(flags)
    steps = adviser.scoring, adviser.dependence, adviser.dif, adviser.curves, adviser.order
    refused = _refused_calls(found.fit)
    advice = [
        Advice(finding, tuple(own for own in remedies if not own.call.startswith(refused)))
        for step in steps
        for finding, remedies in step()
    ]
    if advice and found.item_fit is not None and MISLED_BY_DESIGN in found.item_fit.attrs["notes"]:
        advice.insert(0, Advice(MISLED_BY_DESIGN))
    if not advice and found.item_fit is not None:
        advice.append(Advice("No item stands out."))
    if found.item_fit is None:
        advice.append(Advice(f"The items' curves are not tested. {found.reasons['item_fit']}"))
    if "order" in found.reasons and found.by_item:
        advice.append(Advice(found.reasons["order"]))
    return advice


def _refused_calls(fit: Calibration) -> tuple[str, ...]:
    """The start of each call that this kind of fit does not take, and so is no advice for it."""
    counts = fit.layout.is_long or fit.layout.open_ended.any()
    calls = []
    if fit.routing or fit.provenance.paired or counts or isinstance(fit.model, Facets):
        calls += ["drop_items", "split_items", "combine_items", "rekey", "read", "tune"]
    if fit.routing or fit.provenance.paired or counts:
        calls += ["restscore", "residual_pca"]
    return tuple(f"oplm.{call}" for call in calls)


class _Adviser:
    def __init__(self, flags: Flags) -> None:
        self.flags, self.found, self.fit = flags, flags.found, flags.found.fit
        layout = self.fit.layout
        self.codings = dict(zip(layout.names.tolist(), layout.codings, strict=True))

    def _subject(self, kind: str, singular: str = "is", plural: str = "are") -> str:
        return items_as_subject(self.flags.items[kind], singular, plural, MOST_NAMES)

    def _sources(self, name: Hashable) -> list[Hashable]:
        return list(originals([name], [self.codings[name]]))

    def _drop(self, name: Hashable) -> Remedy:
        sources = self._sources(name)
        when = ", before splitting or combining" if self.codings[name].made_from else ""
        return Remedy(
            f"If its content is at fault, leave out {listing(sources)}{when}",
            f"oplm.drop_items(responses, {sources!r})",
            _flag("drop", sources),
        )

    def scoring(self) -> Iterator[Advice]:
        for name in self.flags.items["key"][:MOST_NAMES]:
            option, (source,) = self.found.classical["better_key"].loc[name], self._sources(name)
            call = f"oplm.rekey(responses, { ({source: option})!r})"
            yield Advice(
                f"The key of item {name} is likely wrong: option {option} goes with the other "
                "items clearly better.",
                (
                    Remedy(
                        "If the item bears that out, rekey it",
                        call,
                        _flag("rekey", [option], source),
                    ),
                ),
            )
        if more := self.flags.items["key"][MOST_NAMES:]:
            yield Advice(
                f"{items_as_subject(more, 'has', 'have')} a likely wrong key too. Check that the "
                "key is for this form, and in the order of its items.",
                (Remedy("See them all", "oplm.item_analysis(responses)", "oplm items FILE"),),
            )
        if (against := self.flags.items["reversed"]) and may_be_options(self.fit.notes):
            yield Advice(
                f"{self._subject('reversed', 'runs', 'run')} against the rest, but the codes may "
                "have no order. The notes say how to score them."
            )
        elif against:
            read = originals(self.fit.layout.names, self.fit.layout.codings)
            turned = [name for name, coding in read.items() if coding.reverse != (name in against)]
            finding = f"{self._subject('reversed', 'runs', 'run')} against the rest."
            # Reversed items blur the rest score, which the fit's own note allows for.
            options = (own for note in self.fit.notes for own in Message(note).options)
            noted: list = next(
                (own.value for own in options if own.name == "reverse" and own.value), []
            )
            if more := [n for n in noted if n in read and n not in turned and n not in against]:
                finding += f" Less clearly, so {'do' if len(more) > 1 else 'does'} {listing(more)}."
                turned = [name for name in read if name in turned or name in more]
            action = "If a high code means low ability there, reverse exactly these"
            flag = _flag("reverse", turned) if turned else "no --reverse"
            yield Advice(finding, (Remedy(action, f"oplm.read(..., reverse={turned!r})", flag),))

    def dependence(self) -> Iterator[Advice]:
        if self.flags.pairs.empty:
            return
        pairs = list(
            zip(self.flags.pairs["item"].tolist(), self.flags.pairs["other"].tolist(), strict=True)
        )
        testlets: dict[str, list] = {}
        for one, other in pairs:
            taken = {name for own in testlets.values() for name in own}
            if len(testlets) < MOST_TESTLETS and taken.isdisjoint((one, other)):
                testlets[f"{one}+{other}"] = [one, other]
        if len(pairs) > max(MOST_TESTLETS, len({name for pair in pairs for name in pair})):
            yield Advice(
                "The dependent pairs form clusters, so the items may measure more than one thing. "
                "Adding up pairs would not mend that.",
                (
                    Remedy(
                        "See which items go together, and calibrate each set by itself",
                        "oplm.residual_pca(fit)",
                        "oplm diagnose residual-pca FILE",
                    ),
                ),
            )
        yield Advice(
            f"{subject(counted(len(pairs), 'pair'), len(pairs), 'has', 'have')} more in common "
            f"than the ability: {listing((f'{one} with {other}' for one, other in pairs), 5)}.",
            (
                Remedy(
                    "Where the content explains that, add a pair up to one item",
                    f"oplm.combine_items(responses, {testlets!r})",
                    " ".join(_flag("combine", own, name) for name, own in testlets.items()),
                ),
            ),
        )

    def dif(self) -> Iterator[Advice]:
        if not (names := self.flags.items["DIF"]):
            return
        groups: Any = self.found.groups
        by, column = (
            ("groups", "COLUMN") if pd.api.types.is_list_like(groups) else (repr(groups), groups)
        )
        yield Advice(
            f"{self._subject('DIF', 'works', 'work')} differently in the groups.",
            (
                Remedy(
                    f"Make {names[0]} an item per group, and test again before splitting another",
                    f"oplm.split_items(responses, {names[:1]!r}, by={by})",
                    _flag("split", names[:1], column),
                ),
            ),
        )

    def curves(self) -> Iterator[Advice]:
        items, fit = self.flags.items, self.fit
        free = type(fit.model) in (PartialCredit, Rasch, OPLM) and not len(fit.parameters.anchored)
        if free and not fit.model.counted_items:
            action = "Let the discriminations differ"
            if isinstance(fit.model, OPLM):
                action = "Unless they have been tuned already, tune the discriminations"
            first = Remedy(
                action, "oplm.tune_discriminations(responses).fit", "--discriminations auto"
            )
        else:
            action = "See how large the departure is"
            first = Remedy(action, "oplm.restscore(fit)", "oplm diagnose restscore FILE")
        if items["flat"]:
            finding = f"{self._subject('flat')} flatter than modelled."
            yield Advice(finding, (first, self._drop(items["flat"][0])))
        if items["steep"]:
            finding = f"{self._subject('steep')} steeper than modelled, which does little harm."
            yield Advice(finding, (first,))
        if items["curve"]:
            finding = f"{self._subject('curve')} off the curve in another way; see the panel."
            yield Advice(finding, (self._drop(items["curve"][0]),))

    def order(self) -> Iterator[Advice]:
        if not (names := self.flags.items["disordered"]):
            return
        layout, collapse = self.fit.layout, dict[Hashable, dict]()
        for name in names:
            coding, upper = self.codings[name], layout.upper[self.flags.disordered[name]]
            if len(sources := self._sources(name)) > 1:
                continue
            # The category joins the one below it in the model, and so do any unobserved between.
            below, *merged = coding.categories[layout.number[upper - 1] : layout.number[upper] + 1]
            pairs = coding.recoded or [(code, code) for code in merged]
            collapse.setdefault(sources[0], {v: below if c in merged else c for v, c in pairs})
        typed = [
            f"{name}={old}={new}" for name, own in collapse.items() for old, new in own.items()
        ]
        action = "If persons cannot tell it from the one below, merge the two"
        yield Advice(
            f"{self._subject('disordered', 'has', 'have')} disordered thresholds, so a category is "
            "never the likeliest. That alone is not a misfit.",
            (Remedy(action, f"oplm.read(..., collapse={collapse!r})", _flag("collapse", typed)),)
            if collapse
            else (),
        )
