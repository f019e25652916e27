"""``oplm score``."""

from __future__ import annotations

import argparse

import pandas as pd

from ..errors import DataError
from ..files.export import csv_text, json_text
from ..files.new_persons import read_new_persons
from ..files.saving import load
from ..files.writing import protect, require_writable, write_atomically
from ..persons.abilities import BAYESIAN, abilities
from ..persons.plausible import SHAPES, plausible_values
from ..persons.scale import read_scale
from ..responses.declared import with_survey
from ..responses.roles.names import PERSON_ID, is_named
from ..responses.survey import Survey
from ..tables import text_table
from . import arguments
from .arguments import comma_list
from .inputs import input_files, layout_of, parameters_of, person_of
from .kinds import with_fair_averages
from .output import print_result, tell

HELP = "measure persons with saved parameters"


def add_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("fit", help="a saved fit, or a .PAR or .CML file")
    arguments.add_file_options(command)
    arguments.add_format_option(command)
    add("--method", choices=["wle", "ml", "eap", "map", "min-chi-square"], default="wle")
    add("--items", type=comma_list, metavar="LIST", help="score only these, such as q1:q9")
    add("--prior", type=comma_list, metavar="MEAN,SD", help="a population for eap and map")
    add("--plausible", type=int, metavar="N", help="add so many plausible values, on any --scale")
    add("--shape", choices=SHAPES, help="of their population; default: normal")
    add("--weights", metavar="COLUMN", help="of the persons, for fitting that shape")
    add("--seed", type=int, help="of the plausible values")
    arguments.add_scale_option(command)
    add("--out", metavar="FILE", help="write there instead: CSV, or JSON with --format json")


def _text(persons: pd.DataFrame, measures: pd.DataFrame, ids: int) -> str:
    """The measures follow the ids, since a survey's other columns would push them off the screen.

    The first `ids` columns are the ids. Without any, a column that looks like one stands first.
    """
    columns = [_without_decimals(column) for _, column in persons.items()]
    first = columns[:ids] or [own for own in columns if is_named(PERSON_ID, own.name)][:1]
    first = first or [own for own in columns if own.is_unique][:1]
    rest = [own for own in columns if not any(own is column for column in first)]
    return text_table(pd.concat([*first, measures.reset_index(drop=True), *rest], axis=1))


def _without_decimals(column: pd.Series) -> pd.Series:
    """SPSS and R store whole numbers as floats, as does any column with a blank."""
    if column.dtype.kind != "f":
        return column
    given = column.dropna()
    return column.astype("Int64") if ((given % 1 == 0) & (given.abs() < 2**63)).all() else column


def run(args: argparse.Namespace) -> int:
    if args.out:
        protect(args.out, input_files(args))
        require_writable(args.out)
    fit = parameters_of(args.fit) or load(args.fit)
    responses = read_new_persons(
        fit,
        args.file,
        layout_of(args),
        items=args.items,
        person=person_of(args),
        item=args.item,
        response=args.response,
        positions=args.fixed_width,
        design=args.design,
        facets=args.facets,
    )
    for_draws_alone = args.plausible is not None and args.method not in BAYESIAN
    prior = None if for_draws_alone else args.prior
    measures = abilities(fit, responses, args.method, prior=prior, scale=args.scale)
    measures = with_fair_averages(measures, fit, responses)
    if args.plausible is not None:
        weighted = with_survey(responses, Survey(args.weights)) if args.weights else responses
        options = {"prior": args.prior, "shape": args.shape or "normal"}
        drawn = plausible_values(fit, weighted, args.plausible, args.seed, **options)
        origin, unit = read_scale(args.scale) or (0, 1)
        measures = pd.concat([measures, origin + unit * drawn], axis=1)
    elif args.shape or args.weights or args.seed is not None:
        raise DataError(
            "--shape, --weights and --seed are for plausible values. Add --plausible 5."
        )
    persons = responses.persons
    if not any(persons.index.names) and not isinstance(persons.index, pd.RangeIndex):
        persons = persons.rename_axis(["row_id"] * persons.index.nlevels)
    ids = persons.index.nlevels if any(persons.index.names) else 0
    persons = persons.reset_index(drop=not any(persons.index.names), allow_duplicates=True)
    persons = persons.rename(columns=lambda name: f"{name}_given" if name in measures else name)
    table = persons.join(measures.reset_index(drop=True))
    if args.out:
        write_atomically(args.out, [(json_text if args.format == "json" else csv_text)(table)])
    else:
        print_result(args, lambda: _text(persons, measures, ids), table, table)
    tell("note", *responses.notes)
    plain = fit.regression is None and (fit.population is None or len(fit.population) == 1)
    if args.plausible is not None and plain and responses.persons.shape[1]:
        tell(
            "note",
            "The plausible values come from one population, so they understate differences between "
            "groups. To compare groups, fit with --method mml and --groups or --regressors.",
        )
    return 0
