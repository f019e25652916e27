"""Prints results to standard output and messages to standard error, either of which may fail."""

from __future__ import annotations

import argparse
import errno
import os
import re
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TextIO

import pandas as pd

from ..files.export import csv_text, json_text
from ..files.writing import WriteError, failure
from ..messages import Message, Option, Wording
from ..responses.options import as_list
from ..shell import quoted
from ..tables import UNBROKEN, paragraph

NOT_CONVERGED, BAD_INPUT, OUT_OF_MEMORY, FAULT, INTERRUPTED = 1, 2, 3, 4, 130
_READER_STOPPED = errno.EINVAL if sys.platform == "win32" else errno.EPIPE
_FLAG_NAMES = {"positions": "fixed-width", "routing": "paths"}


def as_flag(option: Option) -> str:
    """The option as it can be typed in a shell.

    >>> as_flag(Option("missing", {"q 5": [8, 9]})), as_flag(Option("se", False))
    ("--missing 'q 5=8,q 5=9'", '--no-se')
    """
    name, value = _FLAG_NAMES.get(option.name, option.name.replace("_", "-")), option.value
    if value is None or isinstance(value, bool):
        return f"--no-{name}" if value is False else f"--{name}"
    if isinstance(value, Mapping):
        value = [f"{item}={code}" for item, codes in value.items() for code in as_list(codes)]
    parts = [str(part) for part in as_list(value)]
    is_list = name not in ("fixed-width", "decimal", "weights", "item", "response", "sheet")
    text = ",".join(f'"{part}"' if is_list and "," in part else part for part in parts)
    # A value such as -x would be taken for another flag.
    return f"--{name}{'=' if re.match('-[^0-9]', text) else ' '}{quoted(text)}"


def with_flags(text: str, space: str = " ") -> str:
    """A message with its options spelled as flags, in which `space` stands for each space."""
    parts = [
        own.on_command_line if isinstance(own, Wording) else own for own in Message(text).parts
    ]
    for k in range(1, len(parts) - 1):
        # Python has commas between the arguments of one call, and a shell does not.
        if parts[k] == ", " and all(getattr(parts[n], "value", None) for n in (k - 1, k + 1)):
            parts[k] = " "
    return "".join(
        as_flag(part).replace(" ", space) if isinstance(part, Option) else part for part in parts
    )


def wrapped(kind: str, text: str) -> str:
    """A message as a paragraph, in which no flag is parted from its value."""
    return paragraph(with_flags(text, UNBROKEN), f"{kind}: ")


def _write(stream: TextIO, text: str) -> None:
    try:
        stream.write(text)
        stream.flush()
    except OSError:
        # Python would try again to write the rest at exit, and then end with status 120.
        with suppress(OSError, ValueError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise


def tell(kind: str, *texts: str) -> None:
    """Messages that cannot be shown do not change the outcome."""
    if sys.stderr is not None:
        with suppress(OSError):
            _write(sys.stderr, "".join(f"{wrapped(kind, text)}\n" for text in texts))


def print_text(text: str) -> None:
    if sys.stdout is None:
        raise WriteError("Standard output is closed, so the result cannot be printed.")
    try:
        _write(sys.stdout, text)
    except OSError as error:
        if error.errno != _READER_STOPPED and not isinstance(error, BrokenPipeError):
            raise failure("the result to standard output", error.errno) from None
        # The reader, such as head, has had enough. The command's own outcome still stands.
        tell("note", "The rest of the result was not printed, as its reader has stopped.")


def print_result(
    args: argparse.Namespace, text: Callable[[], str], table: pd.DataFrame, content: Any
) -> None:
    """Prints the text, the table as CSV or the content as JSON, as --format says."""
    if args.format == "text":
        print_text(f"{text()}\n")
    else:
        print_text(csv_text(table) if args.format == "csv" else json_text(content))
