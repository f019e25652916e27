"""The options that several commands share."""

from __future__ import annotations

import argparse
import csv
import re
from collections.abc import Sequence

from ..estimation.registry import METHODS
from ..models.registry import MODELS
from .revisions import add_revision_options

CODES = {
    "missing": "codes that mean no answer, such as 9,-99 or 7:9; by item, q5=5,q6=5",
    "omitted": 'codes that count as the lowest category; "" is a blank',
    "categories": "the codes or labels from lowest to highest; by item, q5=1:4",
}
ITEM_LISTS = {
    "items": "the item columns, such as a,b,q1:q9",
    "reverse": "items on which a high code means low ability",
}
COUNTED = {
    "trials": "binomial items and their trials, such as a=10,b=20; or the column with the trials",
    "counts": "Poisson items",
}
# One side of a pair old=new or of a range first:last, between double quotes.
_QUOTED_SIDE = re.compile(r'(?<![^,=:]) *"([^"]*)" *(?![^,=:])')


def comma_list(text: str) -> list[str]:
    """A value that has a comma in it stands between double quotes."""
    quoted = re.fullmatch(r'( *"[^"]*"|[^",]*)(,( *"[^"]*"|[^",]*))*', text) and '"' in text
    if quoted:
        parts = next(csv.reader([text], skipinitialspace=True))
    elif any("," in side for side in _QUOTED_SIDE.findall(text)):
        # No argument can hold a NUL, so that stands in for the quoted commas.
        hidden = _QUOTED_SIDE.sub(lambda side: side[1].replace(",", "\0"), text)
        parts = [part.replace("\0", ",") for part in hidden.split(",")]
    else:
        parts = text.split(",")
    return [part.strip() for part in parts]


def add_format_option(command: argparse.ArgumentParser) -> None:
    command.add_argument("--format", choices=["text", "csv", "json"], default="text")


def add_scale_option(command: argparse.ArgumentParser) -> None:
    meaning = "a reporting scale, such as 500,100: ORIGIN + UNIT * theta"
    command.add_argument("--scale", type=comma_list, metavar="ORIGIN,UNIT", help=meaning)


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
    add("--facets", type=comma_list, action="extend", metavar="LIST", help="of ratings: rater,task")
    add("--fixed-width", metavar="FORMAT", help="a Fortran format, such as '(i1,t2,24i1)'")
    add("--design", metavar="FILE", help="of fixed-width data: booklet, position, item")
    add(
        "--sep",
        type=lambda text: "\t" if text in ("tab", r"\t") else text,
        help="the separator, such as ';' or tab, if it is not found by itself",
    )
    add("--encoding", help="such as cp1250, if it is not found by itself")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row has names")
    add("--sheet", help="of an Excel file, or a table of an R file")
    add(
        "--skip-rows",
        type=comma_list,
        action="extend",
        metavar="LIST",
        help="lines to leave out, counted from 1, such as 2,3 or 2:5",
    )
    add("--decimal", choices=[".", ","], metavar="MARK", help="where 1,200 could be two numbers")


def add_scoring_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("scoring the answers").add_argument
    for lists, action in ((ITEM_LISTS, "extend"), (CODES, "append")):
        for option, meaning in lists.items():
            add(f"--{option}", type=comma_list, action=action, metavar="LIST", help=meaning)
    add("--key", metavar="LIST|FILE", help="A,C,B or a table: item, key")
    add(
        "--collapse",
        type=comma_list,
        action="extend",
        metavar="LIST",
        help="codes and what they count as, such as 3=2,4=2 or 70:79=0; by item, q5=3=2",
    )
    for option, meaning in COUNTED.items():
        add(f"--{option}", type=comma_list, action="extend", metavar="LIST", help=meaning)
    add("--weights", metavar="COLUMN", help="how many times each person counts")
    add_revision_options(command, comma_list)


def add_model_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the model and the method").add_argument
    add(
        "--model",
        choices=[*MODELS, "oplm", "nominal"],
        help="default: pcm, or what --facets, --discriminations or --scores implies",
    )
    add("--steps", metavar="FACET", help="whose elements have their own steps, such as item")
    add(
        "--discriminations",
        metavar="LIST|FILE|auto",
        help="2,3,1; a table: item, discrimination; or auto, to suggest and tune them",
    )
    add(
        "--scores",
        metavar="FILE",
        help="a table: item, scores (such as 0 1 3); or item, category, score",
    )
    add(
        "--anchors",
        metavar="FILE",
        help="a table: item, category, threshold, or facet, element, measure; a saved fit; "
        ".PAR or .CML",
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
    add("--max-iter", type=int, metavar="N", help="the most iterations; default: by the algorithm")
    add("--tol", type=float, help="the gradient at which the iterations stop")


def with_negative_lists(arguments: Sequence[str]) -> list[str]:
    """argparse would take the -1,-9 after an option for another option."""
    joined: list[str] = []
    for argument in arguments:
        if re.match(r"-\d", argument) and joined and re.fullmatch(r"--[a-z-]+", joined[-1]):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined
