"""The command line."""

from __future__ import annotations

import argparse
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from . import arguments
from .diagnostics.item_fit import item_fit
from .diagnostics.r1c import r1c
from .diagnostics.slopes import suggest_discriminations
from .diagnostics.tuning import tune_discriminations
from .errors import ConvergenceWarning, DataError, OplmError
from .estimation.calibrate import calibrate
from .estimation.calibration import Calibration
from .estimation.check import Check, check
from .estimation.summary import heading
from .files.export import csv_text, json_text, write_atomically
from .files.fixed_width import read_fixed_width
from .files.new_persons import read_new_persons
from .files.reading import can_stream, read, read_chunks
from .files.saving import load, save
from .persons.abilities import abilities
from .reporting.page import report
from .reporting.sections import oplm_table
from .tables import paragraph, text_table
from .version import __version__

NOT_CONVERGED, BAD_INPUT, INTERRUPTED = 1, 2, 130
STREAM_FROM = 200_000_000  # cells, or bytes of text
STREAMING = ("cml", "mml", "jml")
OUTPUTS = ("fit.json", "thresholds.csv", "items.csv", "item_fit.csv")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="oplm", description="Calibrate polytomous test items.")
    parser.add_argument("--version", action="version", version=f"oplm {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(run: Callable, text: str, scoring: bool = True, model: bool = True) -> Callable:
        own = commands.add_parser(run.__name__[1:], help=text, description=text, allow_abbrev=False)
        own.set_defaults(run=run, format="text")
        if not scoring:
            own.add_argument("fit", help="a saved fit, or a .PAR or .CML file")
        arguments.add_file_options(own)
        if scoring:
            arguments.add_scoring_options(own)
        if model:
            arguments.add_model_options(own)
        if run is not _report:
            own.add_argument("--format", choices=["text", "csv", "json"], default="text")
        return own.add_argument

    add = command(_fit, "calibrate the items and print their thresholds")
    add("--fit-statistics", action="store_true", help="add S, M and R1c")
    add(
        "--exact",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="or OPLM's starred forms",
    )
    add(
        "--stream",
        action=argparse.BooleanOptionalAction,
        help="read in chunks; default for large files",
    )
    add("--out", metavar="DIR", help=f"also write {', '.join(OUTPUTS[:3])} there")
    command(_check, "say what would stop or weaken a calibration")
    add = command(_suggest, "propose whole-number discriminations", model=False)
    add("--geometric-mean", type=float, default=3, metavar="G")
    add("--tune", action="store_true", help="then move them by the sign of M")
    add = command(_score, "measure persons with saved parameters", scoring=False, model=False)
    add("--method", choices=["wle", "ml", "eap", "map", "min-chi-square"], default="wle")
    add(
        "--items", type=arguments.comma_list, metavar="LIST", help="score only these, such as q1:q9"
    )
    add(
        "--prior", type=arguments.comma_list, metavar="MEAN,SD", help="a population for eap and map"
    )
    add("--out", metavar="FILE", help="write there instead: CSV, or JSON with --format json")
    add = command(_report, "write a calibration's report as one HTML file")
    add("--out", metavar="FILE", default="report.html", help="default: report.html")
    return parser


def _tell(kind: str, *texts: str) -> None:
    sys.stdout.flush()
    for text in texts:
        print(paragraph(arguments.as_flags(text), f"{kind}: "), file=sys.stderr)


def _print(
    args: argparse.Namespace, text: Callable[[], str], table: pd.DataFrame, content: Any
) -> None:
    if args.format == "text":
        print(text())
    else:
        print(csv_text(table) if args.format == "csv" else json_text(content), end="")


def _protect_inputs(args: argparse.Namespace, *outputs: Path) -> None:
    inputs = [
        path
        for name in arguments.PATHS
        if (path := getattr(args, name, None)) and os.path.exists(path)
    ]
    for output in outputs:
        if output.exists() and any(output.samefile(path) for path in inputs):
            raise DataError(
                f"{output} is an input, and would be overwritten. Choose another --out."
            )


def _file_options(args: argparse.Namespace) -> dict[str, Any]:
    person = args.person[0] if args.person and len(args.person) == 1 else args.person
    if args.fixed_width:
        return {
            "positions": args.fixed_width,
            "design": args.design,
            "encoding": args.encoding,
            "person": person,
        }
    if args.design:
        raise DataError("--design is for fixed-width data. Give their format with --fixed-width.")
    names = (*arguments.FILE_OPTIONS, "item", "response")
    return {"person": person} | {
        name: value for name in names if (value := getattr(args, name)) is not None
    }


def _responses(args: argparse.Namespace, may_stream: bool = False) -> Any:
    options = _file_options(args) | arguments.scoring_of(args)
    if args.fixed_width:
        return read_fixed_width(args.file, **options)
    wanted = getattr(args, "stream", None)
    may_stream &= not (args.item or args.response or args.sheet)
    if wanted and not may_stream:
        raise DataError("--stream is for wide data by cml, mml or jml, without --fit-statistics.")
    if may_stream and (wanted or (wanted is None and can_stream(args.file, STREAM_FROM))):
        return read_chunks(args.file, **options)
    return read(args.file, **options)


def _calibrate(args: argparse.Namespace, may_stream: bool) -> Calibration:
    model, method = arguments.model_of(args), arguments.method_of(args, args.run is _report)
    anchors = arguments.anchors_of(args)
    return calibrate(
        _responses(args, may_stream),
        model,
        method,
        anchors=anchors,
        se=args.se,
        threads=args.threads,
    )


def _fit(args: argparse.Namespace) -> int:
    if args.out:
        _protect_inputs(args, *(Path(args.out, name) for name in OUTPUTS))
    fit = _calibrate(args, args.method in STREAMING and not args.fit_statistics)
    facts = ("loglik", "n_parameters", "aic", "bic", "converged", "iterations", "origin", "notes")
    tables = {name: getattr(fit, name) for name in ("items", "effects", "population")}
    content = {
        "model": type(fit.model).__name__,
        "method": type(fit.method).__name__,
        **{name: getattr(fit, name) for name in facts},
        "thresholds": fit.thresholds,
        **{name: table.reset_index() for name, table in tables.items() if table is not None},
    }
    table, text, notes = fit.thresholds, fit.summary(notes=False), list(fit.notes)
    if args.fit_statistics:
        content["item_fit"] = statistics = item_fit(fit, args.exact)
        table = table.join(statistics.iloc[:, 2:])
        text = f"{heading(fit)}\n\n{text_table(oplm_table(fit, statistics, args.exact))}"
        try:
            test = r1c(fit, args.exact)
        except OplmError as error:
            notes.append(str(error))
        else:
            content["r1c"] = {"statistic": test.statistic, "df": test.df, "p": test.p}
            text += f"\n\n{test}"
    if args.out:
        Path(args.out).mkdir(parents=True, exist_ok=True)
        save(fit, Path(args.out, OUTPUTS[0]))
        for name in OUTPUTS[1:]:
            if (own := content.get(Path(name).stem)) is not None:
                write_atomically(Path(args.out, name), [csv_text(own)])
    _print(args, lambda: text, table, content)
    _tell("note", *notes)
    return 0 if fit.converged else NOT_CONVERGED


def _check(args: argparse.Namespace) -> int:
    try:
        model, method = arguments.model_of(args), arguments.method_of(args)
        data = _responses(args, args.method in STREAMING)
        result = check(data, model, method, anchors=arguments.anchors_of(args))
    except DataError as error:
        result = Check((str(error),), ())
    result = Check(
        *(tuple(map(arguments.as_flags, texts)) for texts in (result.errors, result.notes))
    )
    _print(
        args,
        result.__repr__,
        result.to_frame(),
        {"ok": result.ok, "errors": result.errors, "notes": result.notes},
    )
    return 0 if result.ok else BAD_INPUT


def _suggest(args: argparse.Namespace) -> int:
    responses = _responses(args)
    found = suggest_discriminations(responses, args.geometric_mean)
    slopes = list(found.attrs["slopes"].values())
    if args.tune:
        found = tune_discriminations(responses, found).discriminations
    table = found.reset_index().assign(slope=slopes)
    _print(args, lambda: text_table(table), table, table)
    _tell("note", *responses.notes)
    return 0


def _score(args: argparse.Namespace) -> int:
    if args.out:
        _protect_inputs(args, Path(args.out))
    fit = arguments.parameters_of(args.fit) or load(args.fit)
    responses = read_new_persons(fit, args.file, items=args.items, **_file_options(args))
    measures = abilities(fit, responses, args.method, prior=args.prior)
    persons = responses.persons.reset_index(drop=not any(responses.persons.index.names))
    persons = persons.rename(columns=lambda name: f"{name}_given" if name in measures else name)
    table = persons.join(measures.reset_index(drop=True))
    if args.out:
        write_atomically(args.out, [(json_text if args.format == "json" else csv_text)(table)])
    else:
        _print(args, lambda: text_table(table), table, table)
    _tell("note", *responses.notes)
    return 0


def _report(args: argparse.Namespace) -> int:
    _protect_inputs(args, Path(args.out))
    fit = _calibrate(args, may_stream=False)
    report(fit, args.out, groups=args.groups, command=["oplm", *args.typed])
    _tell("note", *fit.notes, f"The report is in {args.out}.")
    return 0 if fit.converged else NOT_CONVERGED


def main(typed: Sequence[str] | None = None) -> int:
    """Runs one command and returns the exit status."""
    typed = sys.argv[1:] if typed is None else typed
    args = _parser().parse_args(arguments.with_negative_lists(typed))
    args.typed = list(typed)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(
            encoding=None if args.format == "text" else "utf-8", errors="backslashreplace"
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.simplefilter("ignore", ConvergenceWarning)  # the notes say it
            warnings.showwarning = lambda message, *_: _tell("warning", str(message))  # type: ignore[assignment]
            return int(args.run(args))
    except BrokenPipeError:
        # The reader, such as head, has had enough. Keep Python from complaining at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OplmError as error:
        _tell("error", str(error))
        return BAD_INPUT
    except OSError as error:
        _tell("error", f"Cannot write {error.filename or 'the output'}: {error.strerror}.")
        return BAD_INPUT
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED
