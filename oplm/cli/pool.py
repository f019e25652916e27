"""``oplm pool``."""

from __future__ import annotations

import argparse
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..files.options import FileOptions
from ..files.variables import read_variables
from ..messages import Option
from ..persons.pooling import pool
from ..phrases import counted, listing, subject
from ..responses.declared import declared_columns
from ..responses.groups import sorted_groups
from ..responses.options import listed_items
from ..responses.ranges import mixed_ranges
from ..responses.survey import Survey
from ..responses.unused_weights import on_unused_weights
from ..tables import text_table
from . import arguments, designs
from .arguments import comma_list
from .output import print_result, tell

HELP = "give the mean and SD of plausible values, with the standard errors of a survey"


def add_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", help="a row per person; - is standard input")
    add("--values", type=comma_list, metavar="LIST", required=True, help="such as pv1:pv5")
    add("--groups", metavar="COLUMN", help="a mean and an SD for each of its values")
    add("--weights", metavar="COLUMN", help="sampling weights")
    add("--sep", help="the separator, if it is not found by itself")
    add("--encoding", help="such as cp1250, if it is not found by itself")
    add("--sheet", help="of an Excel file, or a table of an R file")
    add("--skip-rows", type=comma_list, metavar="LIST", help="lines to leave out, counted from 1")
    add("--decimal", choices=[".", ","], metavar="MARK", help="where 1,200 could be two numbers")
    designs.add_survey_options(command)
    arguments.add_format_option(command)


def run(args: argparse.Namespace) -> int:
    given: dict[str, Any] = {
        field.name: getattr(args, field.name, True) for field in fields(FileOptions)
    }
    notes: list[str] = []
    frame = read_variables(args.file, FileOptions(**given), notes)
    options = {"weights": args.weights, **designs.survey_options(args)}
    for name in ("weights", "clusters", "strata", "replicates"):
        listed_items(options.get(name), frame.columns, Option(name))
    columns = listed_items(args.values, frame.columns, Option("values"))
    _refuse_mixed_range(args.values, frame.columns)
    if len(columns) == 1:
        notes.append(
            "One plausible value cannot show the error of measurement, so the standard errors "
            "lack that part. List all of them, as in --values pv1:pv5."
        )
    notes += [] if args.weights else on_unused_weights(frame)
    columns += declared_columns(frame.columns, None, Survey(**options))
    _refuse_total_row(frame[columns])
    group, labels = _groups(frame, args.groups, notes)

    def moments(values: pd.Series, weights: pd.Series) -> Any:
        x, w = values.to_numpy(), weights.to_numpy()
        with np.errstate(invalid="ignore"):  # A replicate can leave a small group empty.
            mean = np.bincount(group, w * x) / np.bincount(group, w)
            variance = np.bincount(group, w * (x - mean[group]) ** 2) / np.bincount(group, w)
        return np.column_stack([mean, np.sqrt(variance)])[: len(labels)]

    index = pd.MultiIndex.from_product([labels, ["mean", "sd"]], names=["group", "statistic"])
    table = pool(frame[columns], moments, **options).set_axis(index).reset_index()
    print_result(args, lambda: text_table(table), table, table)
    tell("note", *notes)
    return 0


def _refuse_mixed_range(values: list[str], columns: pd.Index) -> None:
    """Surveys interleave the values of their domains, and the mean of those means nothing."""
    for typed, meant, others in mixed_ranges(values, columns):
        raise DataError(
            f"The range {typed} takes all columns between its ends, and so also "
            f"{listing(others, 4)}. List the values of one variable: ",
            Option("values", meant),
            ".",
        )


def _refuse_total_row(table: pd.DataFrame) -> None:
    """Raises if the last row holds the sums of the others, as a spreadsheet may have added."""
    numbers = table.select_dtypes("number").to_numpy(np.float64, na_value=np.nan)
    sums = numbers[:-1].sum(axis=0)
    if len(table) > 3 and (np.isclose(numbers[-1], sums, rtol=1e-4) & (sums != 0)).sum() > 1:
        raise DataError(
            "The last row holds the sums of the others, so it is not a person. Delete it, or "
            "leave it out with ",
            Option("skip_rows"),
            ".",
        )


def _groups(frame: pd.DataFrame, name: str | None, notes: list[str]) -> tuple[np.ndarray, pd.Index]:
    """Persons without a group get a number after the last, since the design still holds them."""
    if name is None:
        return np.zeros(len(frame), np.int64), pd.Index(["all"])
    column = frame[listed_items(name, frame.columns, Option("groups"))[0]]
    group, labels = sorted_groups(column, "groups")
    if not len(labels):
        raise DataError(Option("groups", name), " is blank for every person. Name another column.")
    if blanks := int((group < 0).sum()):
        notes.append(
            f"{subject(counted(blanks, 'person'), blanks)} in no group, as {name} is blank."
        )
    return np.where(group < 0, len(labels), group), labels
