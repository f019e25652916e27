"""What a column's name suggests. Names only raise a doubt or settle one; the data come first."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from functools import lru_cache

_NUMBERED = r"[ _.-]?(id|nr|no|number)"
_PERSON = r"(person|subject|student|pupil|participant|respondent|patient|case|user|candidate)"
_SHORT_ID = rf"id[ _.-]?({_PERSON}|stud|pers)|(stud|pers|subj|resp)[ _.-]?id"
_RATER = r"(rater|judge|reviewer|marker|examiner|assessor|grader|scorer|coder|beoordelaar)"
_CLUSTER = r"(school|class|country|booklet|group)"

PERSON_VARIABLE = re.compile(
    rf"({_PERSON}|{_CLUSTER}|row){_NUMBERED}|id|pid|person|subject|student|pupil|participant"
    rf"|respondent|sex|gender|(fe)?male|age|group|booklet|unnamed: 0|cov_.*|{_SHORT_ID}"
)
PERSON_ID = re.compile(rf"{_PERSON}({_NUMBERED})?|p?id|{_SHORT_ID}")
RATER = re.compile(rf"(id[ _.-]?)?{_RATER}(s|{_NUMBERED})?")
# A variable with one of these names has few codes, just as an item has.
CLASSIFICATION = re.compile(rf"{_CLUSTER}({_NUMBERED})?|cov_.*")
CATEGORICAL = re.compile(
    rf"(id[ _.-]?)?({_CLUSTER}|book|region|state|site|cntry|ethnicity|race|language)({_NUMBERED})?"
)
SEX = re.compile(r"sex|gender|(fe)?male")
# These may be items, as in a questionnaire on health, or may not.
DOUBTFUL = re.compile(
    r"weights?|school|class|grade|country|region|education|year|wave|time|total|score|sum"
    r"|cohort|form|version"
)
STATUS = re.compile(
    r"status|progress|finished|completed?|lastpage|duration.*|consent|attempt|dispcode"
)
COUNT = re.compile(r"n|f|obs(erved)?|counts?|freq.*|aantal|anzahl")
WEIGHT = re.compile(
    r".*(weights?|wgh?ts?|wt|gewicht|poids|peso)(\d*|[_.].*)|w|w_f.*|wt(ss|mec|int|fa).*"
)
ITEM = re.compile(r".*(item|question|task|problem|vraag|frage|aufgabe|pregunta).*|qid|variable")
RESPONSE = re.compile(r"resp(onse)?|answer|value|(item[ _.]?)?score|(is[ _.]?)?correct|points")
SCORE = re.compile(r"(item[ _.]?)?score|(is[ _.]?)?correct|points")

_STEM = re.compile(r"([^\d_. -]*)(?=[\d_. -])[_. -]*(\d?)")


def is_named(pattern: re.Pattern, name: Hashable) -> bool:
    return bool(pattern.fullmatch(str(name).strip().lower()))


@lru_cache(maxsize=4_096)
def _stem(name: str) -> str | None:
    """What comes before the first digit or joining mark, if any, and whether a number follows.

    So q1 and q_2 have one stem, and q_sum has another. A sentence has its first three words,
    since questions that merely start with "I" are no series.
    """
    found = _STEM.match(name.lower())
    if found and not found[2] and len(words := name.lower().split()) > 3:
        return " ".join(words[:3])
    return found and found[1] + "0" * len(found[2])


def fit_pattern(names: Sequence[Hashable], others: Sequence[Hashable] = ()) -> list[bool | None]:
    """Whether each name is in a series such as q1, q2, q3; None where that says nothing.

    A name can be outside the pattern only if most of `names` are in a series. One with a number in
    it is so only if they form a single series. `others` are judged too, but set no pattern.

    >>> fit_pattern(["q1", "q2", "q3", "girl"]), fit_pattern(["sad", "tired", "girl"])
    ([True, True, True, False], [None, None, None])
    """
    stems = [_stem(str(name)) for name in names]
    sizes = Counter(stem for stem in stems if stem is not None)
    series = {stem for stem, size in sizes.items() if size >= 3}
    if 2 * sum(sizes[stem] for stem in series) <= len(names):
        return [None] * (len(names) + len(others))
    single = sum(size > 1 for size in sizes.values()) == 1
    in_sentences = all(" " in stem for stem in series)

    def is_outside(stem: str | None, name: Hashable) -> bool:
        if in_sentences and " " in (stem or ""):
            return False  # Questions need not start alike.
        return single or not re.search(r"\d", str(name))

    return [
        stem in series or (False if is_outside(stem, name) else None)
        for stem, name in zip(
            [*stems, *map(_stem, map(str, others))], [*names, *others], strict=True
        )
    ]


def series_of(names: Sequence[Hashable]) -> list[list[int]]:
    """The positions of the names in each series of three or more."""
    places: dict[str | None, list[int]] = {}
    for k, name in enumerate(names):
        places.setdefault(_stem(str(name)), []).append(k)
    return [own for stem, own in places.items() if stem is not None and len(own) >= 3]
