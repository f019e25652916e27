"""Notes and error messages that keep the options which they propose as data.

A message reads as Python spells its options. The command line spells the same options as flags,
without touching the rest of the text, which may hold the user's own words.
"""

from __future__ import annotations

from typing import Any, NamedTuple


class Option(NamedTuple):
    """An argument that a message names or proposes.

    >>> str(Option("missing", [8, 9])), str(Option("items"))
    ('missing=[8, 9]', 'items=')
    """

    name: str
    value: Any = None

    def __str__(self) -> str:
        return f"{self.name}={'' if self.value is None else repr(self.value)}"


class Wording(str):
    """Words for Python, and other words for the command line, where no flag matches an option.

    >>> words = Wording("oplm.check", "`oplm check`")
    >>> words, words.on_command_line
    ('oplm.check', '`oplm check`')
    """

    on_command_line: str

    def __new__(cls, in_python: str, on_command_line: str = "") -> Wording:
        words = super().__new__(cls, in_python)
        words.on_command_line = on_command_line
        return words


class Message(str):
    """Text made of plain parts and options.

    >>> note = Message("Declare ", Option("missing", 9), ".")
    >>> note, note.options
    ('Declare missing=9.', (Option(name='missing', value=9),))
    """

    parts: tuple[str | Option, ...]

    def __new__(cls, *parts: str | Option) -> Message:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(piece for part in parts for piece in getattr(part, "parts", (part,)))
        return message

    @property
    def options(self) -> tuple[Option, ...]:
        return tuple(part for part in self.parts if isinstance(part, Option))

    def __reduce__(self) -> tuple:
        # A pickle holds plain text, so that it does not depend on this class.
        return str, (str(self),)


ITEMS, PERSON, WEIGHTS = Option("items"), Option("person"), Option("weights")
MISSING, OMITTED, CATEGORIES = Option("missing"), Option("omitted"), Option("categories")
KEY, COLLAPSE, REVERSE = Option("key"), Option("collapse"), Option("reverse")
COUNTS, MAX_ITER = Option("counts"), Option("max_iter")
ITERATE_LONGER = Message("Calibrate with a higher ", MAX_ITER, ".")
