"""Turns the text of the options into the library's arguments, reading the files that they name."""

from __future__ import annotations

import argparse
import os
import re
import sys
from contextlib import suppress
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import pandas as pd

from ..diagnostics.cycle import run_cycle
from ..errors import DataError
from ..estimation.calibrate import calibrate
from ..estimation.calibration import Calibration
from ..estimation.method import Method
from ..estimation.registry import METHODS
from ..files.fixed_width import read_fixed_lines
from ..files.item_table import read_item_table
from ..files.oplm_files import read_oplm_parameters
from ..files.options import FileOptions
from ..files.reading import can_stream, read, read_chunks
from ..files.saving import load
from ..files.variables import read_variables
from ..models.base import Model
from ..models.facets import Facets
from ..models.rating_scale import RatingScale
from ..models.registry import as_model
from ..models.unconstrained import OPLM, Nominal
from ..responses.declared import read_declared
from ..responses.options import as_list
from ..responses.regressors import AS_CATEGORIES
from ..responses.rules import VARIABLES
from ..responses.values import as_code
from ..threads import limited_to
from .arguments import CODES, ITEM_LISTS, comma_list
from .designs import designs_of
from .kinds import has_facets, reading_options, with_kinds
from .revisions import is_revised, revised

STREAM_FROM = 200_000_000  # cells, or bytes of text
STREAMING = [name for name, method in METHODS.items() if method.takes_chunks]
_PATHS = (
    "file",
    "fit",
    "discriminations",
    "scores",
    "anchors",
    "key",
    "design",
    "modules",
    "paths",
    "reference",
)


def input_files(args: argparse.Namespace) -> list[str | int]:
    """The files that the command may read, standard input among them."""
    paths = [path for name in _PATHS if (path := getattr(args, name, None))]
    with suppress(AttributeError, OSError, ValueError):
        paths += [sys.stdin.fileno()] if "-" in paths else []
    return paths


def layout_of(args: argparse.Namespace) -> FileOptions:
    if args.design and not args.fixed_width:
        raise DataError("--design is for fixed-width data. Give their format with --fixed-width.")
    if args.fixed_width and (args.item or args.response):
        raise DataError("--item and --response are for long data, and --fixed-width is not.")
    return FileOptions(**{field.name: getattr(args, field.name) for field in fields(FileOptions)})


def person_of(args: argparse.Namespace) -> Any:
    return args.person[0] if args.person and len(args.person) == 1 else args.person


def scoring_of(args: argparse.Namespace) -> dict[str, Any]:
    options = {name: getattr(args, name) for name in (*ITEM_LISTS, *CODES, "weights")}
    if args.collapse:
        if not all("=" in pair for pair in args.collapse):
            raise DataError("--collapse takes pairs of an old and a new code, such as 3=2,4=2.")
        options["collapse"] = dict(pair.rsplit("=", 1) for pair in args.collapse)
    is_file = args.key and os.path.exists(os.path.expanduser(args.key))
    if args.key and not is_file and ("," in args.key or not Path(args.key).suffix):
        options["key"] = comma_list(args.key) if "," in args.key else args.key
    elif args.key:
        options["key"] = _key_in(args.key)
    return options


def _key_in(path: str) -> Any:
    """The right answers by item, or in the items' order if the file has only the column key."""
    try:
        table = read_item_table(path, ("key",))
    except DataError:
        alone = read_variables(path) if os.path.isfile(os.path.expanduser(path)) else pd.DataFrame()
        if [str(name).lower() for name in alone] != ["key"]:
            raise
        return alone.iloc[:, 0].tolist()
    return table.groupby("item", sort=False)["key"].agg(list)


def responses_of(args: argparse.Namespace, may_stream: bool = False) -> Any:
    """The responses, or their chunks if those will do and the file is large."""
    return revised(_as_read(args, False), args) if is_revised(args) else _as_read(args, may_stream)


def _as_read(args: argparse.Namespace, may_stream: bool) -> Any:
    layout, options = layout_of(args), {"person": person_of(args), **scoring_of(args)}
    options |= (of_kinds := reading_options(args))
    wanted = getattr(args, "stream", None)
    may_stream &= not (args.item or args.response or args.sheet or args.fixed_width or of_kinds)
    if wanted and not may_stream:
        raise DataError(
            "--stream is for wide data by cml, mml or jml, without --fit-statistics, "
            "--discriminations auto, --paths, --regressors, --facets, --trials, --counts, a "
            "survey, or a flag that revises the items. Leave it out to read the file whole."
        )
    if args.fixed_width:
        return read_fixed_lines(args.file, args.fixed_width, args.design, layout, **options)
    given = {name: value for name, value in asdict(layout).items() if value is not None}
    options[VARIABLES] = _variables_of(args)
    if may_stream and (wanted or (wanted is None and can_stream(args.file, STREAM_FROM, layout))):
        return read_chunks(args.file, **given, **options)
    return read(args.file, item=args.item, response=args.response, **given, **options)


def _variables_of(args: argparse.Namespace) -> list[str]:
    """The columns that the flags use to describe the persons."""
    flags = "groups", "regressors", "clusters", "strata", "replicates", "by"
    names = [name for flag in flags for name in as_list(getattr(args, flag, None))]
    names += [name for flag, name, _ in args.revisions or () if flag == "split"]
    return names + [marked[1] for name in names if (marked := AS_CATEGORIES.fullmatch(name))]


def calibration_of(
    args: argparse.Namespace, may_stream: bool, groups_elsewhere: bool = False
) -> Calibration:
    model, method, anchors = model_of(args), method_of(args, groups_elsewhere), anchors_of(args)
    given = designs_of(args)
    if not is_automatic(args):
        data = responses_of(args, may_stream and not (given or args.regressors))
        return calibrate(
            data, model, method, anchors=anchors, se=args.se, threads=args.threads, **given
        )
    with limited_to(args.threads):
        return run_cycle(
            read_declared(responses_of(args), None, given.get("survey")), method, args.se
        )


def is_automatic(args: argparse.Namespace) -> bool:
    """Whether the discriminations are to be found from the data."""
    if args.discriminations != "auto":
        return False
    if args.paths:
        raise DataError(
            "--discriminations auto would change the scores that the rules of --paths are on. Give "
            "those that the test was routed with."
        )
    if reading_options(args):
        raise DataError(
            "--discriminations auto does not take ratings, trials or counts. For ratings, give "
            "the table of `oplm suggest --facets ... --tune --format csv` instead."
        )
    if args.anchors or args.model not in (None, "oplm"):
        raise DataError(
            "--discriminations auto chooses the unit of the scale and frees every threshold, so it "
            "takes no --anchors and no other --model. Give them as a list or a table."
        )
    return True


def model_of(args: argparse.Namespace) -> Model:
    return with_kinds(_named_model(args), args)


def _named_model(args: argparse.Namespace) -> Model:
    given = {"discriminations": args.discriminations, "scores": args.scores}
    name = args.model or ("nominal" if args.scores else "oplm" if args.discriminations else "pcm")
    name = "facets" if has_facets(args) and not args.model else name
    takes = (
        "discriminations" if name in ("oplm", "rsm", "facets") else {"nominal": "scores"}.get(name)
    )
    for option, value in given.items():
        if value and option != takes:
            suits = "oplm" if option == "discriminations" else "nominal"
            raise DataError(f"--model {name} has no {option}. Use --model {suits}.")
    if is_automatic(args):
        return as_model("pcm")  # The cycle fits whatever this model fits.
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
    if name == "facets":
        return Facets(discriminations=slopes)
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
    if has_facets(args) and args.model in (None, "facets"):
        return parameters_of(args.anchors) or read_item_table(
            args.anchors, ("facet", "measure"), key="element"
        )
    return parameters_of(args.anchors) or read_item_table(args.anchors, ("category", "threshold"))


def method_of(args: argparse.Namespace, groups_elsewhere: bool = False) -> Method:
    kind = METHODS[args.method]
    known = {field.name for field in fields(kind)}
    options = {
        name: getattr(args, name)
        for name in ("algorithm", "groups", "regressors", "max_iter", "tol")
        if getattr(args, name) not in (None, "", [])
    }
    for name in options.keys() - known - ({"groups"} if groups_elsewhere else set()):
        raise DataError(
            f"--method {args.method} has no --{name}. Use --method mml, or leave it out."
        )
    return kind(**{name: value for name, value in options.items() if name in known})
