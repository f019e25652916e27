"""Notes on what the rules for scoring did or failed to do, and on what the file declares."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Iterator

from ..messages import COLLAPSE, KEY, OMITTED, Message, Option
from ..phrases import counted, listing, named
from .coding import Coding
from .columns import Column
from .rules import CodesByItem, Rules, cases
from .scale import one_or_all
from .values import Code

# Value labels of answers that are no point of a scale, in the languages of most survey exports.
NO_ANSWER = re.compile(
    r"do ?n[o'\u2019]?t know|can ?(no|['\u2019])?t (say|choose)|no (answer|opinion|response)|refus"
    r"|not (applicable|answered|reached|administered|asked)|does not apply|prefer not|missing"
    r"|omit|skipped|invalid|^(dk|n/?a)$|\bn/a\b"
    r"|weet (ik |het )?niet|geen (antwoord|mening)|n\.?v\.?t\.?$"
    r"|wei(ss|\u00df) nicht|keine angabe|ne sai[st] pas|sans r\u00e9ponse|no (sabe|contesta)"
    r"|non so|n\u00e3o sabe|ve[td] ik[kj]e|vet (ej|inte)",
    re.IGNORECASE,
)


def on_rules(
    columns: list[Column], codings: list[Coding], rules: Rules, keys: dict[Hashable, tuple]
) -> Iterator[str]:
    if not rules.any_given:
        return
    if keys:
        yield from _on_key([column for column in columns if column.name in keys], keys, rules)
    if turned := [c.name for c, coding in zip(columns, codings, strict=True) if coding.reverse]:
        yield f"The highest code scores 0 on {named('item', turned)}, as asked."
    yield from _on_collapse(columns, codings, rules, keys)
    by_name = {column.name: column for column in columns}
    for rule, subject, outcome in (
        (rules.missing, "Declared missing codes", "taken as not given"),
        (rules.omitted, "Omitted answers", "scored as the lowest category"),
    ):
        held = columns if rule.entries else []
        if count := sum(c.count(code) for c in held for code in set(rule[c.name])):
            yield f"{subject} fill {counted(count, 'cell')}, and are {outcome}."
        yield from _on_unmatched(rule, by_name)
    for rule in (rules.missing, rules.omitted, rules.categories, rules.key):
        # A range of columns may well span some that are no items.
        idle = [e.items for e in rule.entries if e.items and by_name.keys().isdisjoint(e.items)]
        if names := [*dict.fromkeys(name for items in idle for name in items)]:
            yield Message(
                Option(rule.option),
                f" has no effect on {named('column', names)}, since only items are scored.",
            )


def _on_key(columns: list[Column], keys: dict[Hashable, tuple], rules: Rules) -> Iterator[str]:
    given = {c.name: c.counts.keys() - {*rules.unscored(c.name)} for c in columns}
    answers = sorted({str(code) for name in given for code in (*given[name], *keys[name])})
    yield (
        f"The key scores {counted(len(keys), 'item')}. Of the answers {listing(answers, 12)}, any "
        "but the key's counts as wrong."
    )
    # An item with many blanks was probably not given to all, and then they must stay blanks.
    blanks = [
        c.count("") / max(len(c.cells), 1) for c in columns if "" not in rules.unscored(c.name)
    ]
    if 0 < max(blanks, default=0) < 1 / 4:
        yield Message(
            "A blank counts as not given, so it does not lower a person's measure. If the persons "
            "saw those items and skipped them, count blanks as wrong with ",
            Option("omitted", ""),
            ".",
        )
    right = {name: {case for code in keys[name] for case in cases(code)} for name in given}
    if unchosen := [name for name in given if right[name].isdisjoint(given[name])]:
        yield f"Nobody gave the key's answer on {named('item', unchosen)}. Check the key."


def _on_collapse(
    columns: list[Column], codings: list[Coding], rules: Rules, keys: dict[Hashable, tuple]
) -> Iterator[str]:
    pairs = [(c, own) for c, own in zip(columns, codings, strict=True) if rules.merges(c.name)]
    if merged := [(c, own) for c, own in pairs if c.name not in keys]:
        orders = {own.categories for _, own in merged}
        codes = listing(merged[0][1].categories, 12)
        order = f", from low to high: {codes}" if len(orders) == 1 else ""
        yield (
            f"Categories were collapsed on {named('item', [c.name for c, _ in merged])}. Those "
            f"that remain are scored in a row{order}."
        )
    if keyed := [c.name for c, _ in pairs if c.name in keys]:
        yield Message(COLLAPSE, f" has no effect on {named('item', keyed)}, where ", KEY, " holds.")
    listed = {old for merges in rules.collapse.values() for old in merges}
    absent = listed - {old for c, _ in pairs for old in rules.merges(c.name) if old in c.counts}
    if absent:
        codes = named("code", sorted(map(repr, absent)))
        yield Message(COLLAPSE, f" lists {codes}, which no cell of its items has.")


def _on_unmatched(rule: CodesByItem, columns: dict[Hashable, Column]) -> Iterator[str]:
    for entry in rule.entries:
        own = [columns[name] for name in entry.items or columns if name in columns]
        if own and entry.codes and not any(c.count(code) for c in own for code in entry.codes):
            where = named("item", entry.items) if entry.items else "the items"
            yield Message(
                Option(rule.option, entry.typed),
                f" matches no cell of {where}, so it changes nothing here.",
            )


def on_declarations(columns: list[Column], codings: list[Coding]) -> Iterator[str]:
    """On user-missing codes, and on categories whose value label says that they are no answer."""
    hidden, labels = Counter[Code](), dict[Code, str]()
    doubtful: dict[Hashable, list[Code]] = {}
    for column, coding in zip(columns, codings, strict=True):
        if column.declared is None:
            continue
        hidden.update(column.hidden)
        own = column.declared.labels
        labels |= {code: own[code] for code in column.hidden if code in own}
        for code in column.counts:
            unasked = code in coding.lookup and code not in column.shown and not coding.declared
            if unasked and NO_ANSWER.search(own.get(code, "")):
                doubtful.setdefault(column.name, []).append(code)
                labels[code] = own[code]

    def described(codes: list[Code]) -> str:
        return named("code", [f"{c} ({labels[c]!r})" if c in labels else c for c in codes])

    if hidden:
        yield Message(
            f"The file declares {described(sorted(hidden, key=str))} missing, so "
            f"{counted(hidden.total(), 'answer')} count as blanks. A code that is listed in ",
            OMITTED,
            " counts as the lowest category instead.",
        )
    if doubtful:
        codes = sorted({code for own in doubtful.values() for code in own}, key=str)
        used_elsewhere = any(
            code in column.counts and code not in doubtful.get(column.name, ())
            for column in columns
            for code in codes
        )
        by_item = {name: one_or_all(own) for name, own in doubtful.items()}
        yield Message(
            f"The label of {described(codes)} suggests no answer, but it is fitted as a category "
            f"of {named('item', doubtful, 4)}. To leave it out, declare ",
            Option("missing", by_item if used_elsewhere else one_or_all(codes)),
            ".",
        )
