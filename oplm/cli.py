"""The command line."""

from __future__ import annotations

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from . import __version__
from .errors import ConvergenceWarning, DataError, OplmError
from .estimation.calibrate import calibrate
from .estimation.calibration import Calibration
from .estimation.check import Check, check
from .files.export import csv_text, json_text
from .files.item_table import read_item_table
from .files.reading import read
from .models.base import Model
from .models.rating_scale import RatingScale
from .models.registry import MODELS, as_model
from .models.unconstrained import OPLM
from .responses.columns import as_code
from .responses.responses import Responses
from .tables import paragraph

NOT_CONVERGED, BAD_INPUT, INTERRUPTED = 1, 2, 130
LIST_OPTIONS = ("items", "missing", "categories", "reverse")


def _list(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="oplm", description="Calibrate polytomous test items.")
    parser.add_argument("--version", action="version", version=f"oplm {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, run, text in (
        ("fit", _fit, "calibrate the items and print their thresholds"),
        ("check", _check, "say what would stop or weaken a calibration"),
    ):
        command = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        command.set_defaults(run=run)
        add = command.add_argument
        add("file", help="a row per person and a column per item; - is standard input")
        add("--model", choices=[*MODELS, "oplm"], help="default: pcm, or oplm with discriminations")
        add("--discriminations", metavar="LIST|FILE", help="2,3,1 or a table: item, discrimination")
        add("--person", metavar="COLUMN", help="the column that identifies the persons")
        for option, meaning in zip(
            LIST_OPTIONS,
            (
                "the item columns",
                "codes that mean no answer, such as 9,-99",
                "the codes from lowest to highest",
                "items on which a high code means low ability",
            ),
            strict=True,
        ):
            add(f"--{option}", type=_list, action="extend", metavar="LIST", help=meaning)
        add("--sep", help="the separator, if it is not found by itself")
        add("--encoding", help="such as cp1250, if it is not found by itself")
        add("--header", action=argparse.BooleanOptionalAction, help="whether line 1 has names")
        add("--format", choices=["text", "csv", "json"], default="text")
    return parser


def _responses(args: argparse.Namespace) -> Responses:
    names = (*LIST_OPTIONS, "person", "sep", "encoding", "header")
    return read(args.file, **{name: getattr(args, name) for name in names})


def _model(args: argparse.Namespace) -> Model:
    if args.discriminations is None:
        if args.model == "oplm":
            raise DataError("--model oplm needs --discriminations, such as 2,3,1 or a file.")
        return as_model(args.model or "pcm")
    if args.model in ("pcm", "rasch"):
        raise DataError(f"--model {args.model} has no discriminations. Use --model oplm.")
    slopes: Any = [as_code(part) for part in _list(args.discriminations)]
    if any(isinstance(slope, str) for slope in slopes):
        table = read_item_table(args.discriminations, ("discrimination",))
        slopes = table.set_index("item")["discrimination"]
    return RatingScale(discriminations=slopes) if args.model == "rsm" else OPLM(slopes)


def _as_flags(text: str) -> str:
    """A message with its remedies spelled as on the command line."""

    def flag(match: re.Match) -> str:
        return f"--{match[1]} {re.sub(r'[][]|(?<=,) ', '', match[2] or '')}".rstrip()

    options = "|".join((*LIST_OPTIONS, "person", "sep", "encoding"))
    text = text.replace("header=True", "--header")
    return re.sub(rf"\b({options})=(\[[^]]*\]|'[^']*'|-?\d+(?:\.\d+)?)?", flag, text)


def _tell(kind: str, text: str) -> None:
    print(paragraph(_as_flags(text), f"{kind}: "), file=sys.stderr)


def _fit_content(fit: Calibration) -> dict[str, Any]:
    facts = ("loglik", "n_parameters", "aic", "bic", "converged", "iterations", "origin", "notes")
    tables = {name: getattr(fit, name) for name in ("items", "effects", "population")}
    return {
        "model": type(fit.model).__name__,
        "method": type(fit.method).__name__,
        **{name: getattr(fit, name) for name in facts},
        "thresholds": fit.thresholds,
        **{name: table.reset_index() for name, table in tables.items() if table is not None},
    }


def _fit(args: argparse.Namespace) -> int:
    model = _model(args)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the notes say it
        fit = calibrate(_responses(args), model)
    if args.format == "text":
        print(fit.summary(notes=False))
    else:
        print(
            csv_text(fit.thresholds) if args.format == "csv" else json_text(_fit_content(fit)),
            end="",
        )
    sys.stdout.flush()
    for note in fit.notes:
        _tell("note", note)
    return 0 if fit.converged else NOT_CONVERGED


def _check(args: argparse.Namespace) -> int:
    try:
        result = check(_responses(args), _model(args))
    except DataError as error:
        result = Check((str(error),), ())
    result = Check(tuple(map(_as_flags, result.errors)), tuple(map(_as_flags, result.notes)))
    if args.format == "text":
        print(result)
    elif args.format == "csv":
        print(csv_text(result.to_frame()), end="")
    else:
        print(json_text({"ok": result.ok, "errors": result.errors, "notes": result.notes}), end="")
    return 0 if result.ok else BAD_INPUT


def _with_negative_lists(arguments: Sequence[str]) -> list[str]:
    """argparse would take the -1,-9 after an option for another option."""
    joined: list[str] = []
    for argument in arguments:
        if re.match(r"-\d", argument) and joined and re.fullmatch(r"--[a-z-]+", joined[-1]):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs one command and returns the exit status."""
    args = _parser().parse_args(
        _with_negative_lists(sys.argv[1:] if arguments is None else arguments)
    )
    if hasattr(sys.stdout, "reconfigure"):
        encoding = None if args.format == "text" else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        return int(args.run(args))
    except OplmError as error:
        _tell("error", str(error))
        return BAD_INPUT
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        # The reader, such as head, has had enough. Keep Python from complaining at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
