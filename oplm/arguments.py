"""The command line's options, and how their text becomes the library's arguments."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from .errors import DataError
from .estimation.method import Method
from .estimation.registry import METHODS
from .files.item_table import read_item_table
from .files.oplm_files import read_oplm_parameters
from .files.saving import load
from .models.base import Model
from .models.rating_scale import RatingScale
from .models.registry import MODELS, as_model
from .models.unconstrained import OPLM, Nominal
from .responses.columns import as_code

LISTS = {
    "items": "the item columns, such as a,b,q1:q9",
    "missing": "codes that mean no answer, such as 9,-99",
    "omitted": 'codes that count as the lowest category; "" is a blank',
    "categories": "the codes or labels from lowest to highest",
    "reverse": "items on which a high code means low ability",
}
FILE_OPTIONS = ("sep", "encoding", "header", "sheet")
PATHS = ("file", "fit", "discriminations", "scores", "anchors", "key", "design")


def comma_list(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]


def add_file_options(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", help="the responses; - is standard input")
    add = command.add_argument_group("reading the file").add_argument
    add(
        "--person",
        type=comma_list,
        metavar="COLUMN",
        help="identifies the persons; several for long data",
    )
    add("--item", metavar="COLUMN", help="of long data")
    add("--response", metavar="COLUMN", help="of long data")
    add("--fixed-width", metavar="FORMAT", help="a Fortran format, such as '(i1,t2,24i1)'")
    add("--design", metavar="FILE", help="of fixed-width data: booklet, position, item")
    add("--sep", help="the separator, if it is not found by itself")
    add("--encoding", help="such as cp1250, if it is not found by itself")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row has names")
    add("--sheet", help="of an Excel file")


def add_scoring_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("scoring the answers").add_argument
    for option, meaning in LISTS.items():
        add(f"--{option}", type=comma_list, action="extend", metavar="LIST", help=meaning)
    add("--key", metavar="LIST|FILE", help="A,C,B or a table: item, key")
    add("--collapse", type=comma_list, metavar="LIST", help="categories to merge, such as 3=2,4=2")
    add("--weights", metavar="COLUMN", help="how many times each person counts")


def add_model_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the model and the method").add_argument
    add(
        "--model",
        choices=[*MODELS, "oplm", "nominal"],
        help="default: pcm, or what the next two imply",
    )
    add("--discriminations", metavar="LIST|FILE", help="2,3,1 or a table: item, discrimination")
    add(
        "--scores",
        metavar="FILE",
        help="a table: item, scores (such as 0 1 3); or item, category, score",
    )
    add(
        "--anchors",
        metavar="FILE",
        help="a table: item, category, threshold; a saved fit; .PAR or .CML",
    )
    add("--method", choices=list(METHODS), default="cml")
    add("--algorithm", help="of cml or mml, such as newton or em")
    add(
        "--groups",
        metavar="COLUMN",
        help="a population each under mml; compared for DIF in a report",
    )
    add("--se", action=argparse.BooleanOptionalAction, default=True, help="standard errors")
    add("--threads", type=int)


def with_negative_lists(arguments: Sequence[str]) -> list[str]:
    """argparse would take the -1,-9 after an option for another option."""
    joined: list[str] = []
    for argument in arguments:
        if re.match(r"-\d", argument) and joined and re.fullmatch(r"--[a-z-]+", joined[-1]):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def as_flags(text: str) -> str:
    """A message with its remedies spelled as on the command line."""

    def flag(match: re.Match) -> str:
        return f"--{match[1]} {re.sub(r'[][]|(?<=,) ', '', match[2] or '')}".rstrip()

    names = "|".join(
        (*LISTS, *FILE_OPTIONS, "person", "item", "response", "key", "collapse", "weights")
    )
    text = text.replace("header=True", "--header").replace("se=False", "--no-se")
    text = text.replace("prior=(mean, sd)", "--prior MEAN,SD")
    return re.sub(rf"\b({names})=(\[[^]]*\]|'[^']*'|-?\d+(?:\.\d+)?)?", flag, text)


def scoring_of(args: argparse.Namespace) -> dict[str, Any]:
    options = {name: getattr(args, name) for name in (*LISTS, "weights")}
    if args.collapse:
        if not all(pair.count("=") == 1 for pair in args.collapse):
            raise DataError("--collapse takes pairs of an old and a new code, such as 3=2,4=2.")
        options["collapse"] = dict(pair.split("=") for pair in args.collapse)
    if args.key and ("," in args.key or not (Path(args.key).suffix or Path(args.key).exists())):
        options["key"] = comma_list(args.key) if "," in args.key else args.key
    elif args.key:
        options["key"] = (
            read_item_table(args.key, ("key",)).groupby("item", sort=False)["key"].agg(list)
        )
    return options


def model_of(args: argparse.Namespace) -> Model:
    given = {"discriminations": args.discriminations, "scores": args.scores}
    name = args.model or ("nominal" if args.scores else "oplm" if args.discriminations else "pcm")
    takes = {"oplm": "discriminations", "rsm": "discriminations", "nominal": "scores"}.get(name)
    for option, value in given.items():
        if value and option != takes:
            suits = "oplm" if option == "discriminations" else "nominal"
            raise DataError(f"--model {name} has no {option}. Use --model {suits}.")
    if takes is None or not given[takes]:
        if name in ("oplm", "nominal"):
            raise DataError(f"--model {name} needs --{takes}.")
        return as_model(name)
    if name == "nominal":
        return Nominal(_scores(args.scores))
    slopes: Any = [as_code(part) for part in comma_list(args.discriminations)]
    if any(isinstance(slope, str) for slope in slopes):
        table = read_item_table(args.discriminations, ("discrimination",)).set_index("item")
        # An item that a fit set aside has no discrimination in that fit's table.
        aside = table.get("status", pd.Series("ok", table.index)) != "ok"
        slopes = table["discrimination"].mask(aside & table["discrimination"].isna(), 1)
    return RatingScale(discriminations=slopes) if name == "rsm" else OPLM(slopes)


def _scores(path: str) -> pd.Series:
    table = read_item_table(path, ("scores",), ("category", "score"))
    if "scores" in table:
        return table.set_index("item")["scores"].map(
            lambda text: [as_code(part) for part in re.split(r"[ ,;]+", str(text))]
        )
    rows = table.groupby("item", sort=False)["score"].agg(list)
    # A table of thresholds has no row for the lowest category.
    return rows.map(lambda scores: [0, *scores]) if "threshold" in table else rows


def parameters_of(path: str) -> Any:
    """A saved fit, OPLM's parameters, or None for another kind of file."""
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        return load(path)
    return read_oplm_parameters(path) if suffix in (".par", ".cml") else None


def anchors_of(args: argparse.Namespace) -> Any:
    if args.anchors is None:
        return None
    return parameters_of(args.anchors) or read_item_table(args.anchors, ("category", "threshold"))


def method_of(args: argparse.Namespace, groups_elsewhere: bool = False) -> Method:
    kind = METHODS[args.method]
    known = {field.name for field in fields(kind)}
    options = {name: getattr(args, name) for name in ("algorithm", "groups") if getattr(args, name)}
    for name in options.keys() - known - ({"groups"} if groups_elsewhere else set()):
        raise DataError(
            f"--method {args.method} has no --{name}. Use --method mml, or leave it out."
        )
    return kind(**{name: value for name, value in options.items() if name in known})
