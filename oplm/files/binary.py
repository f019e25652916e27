"""Excel, SPSS, Stata and Parquet files, each read by its own library."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from ..errors import DataError, OplmError
from ..extras import require
from ..phrases import choices
from ..responses.columns import as_code
from .dialect import count_titles, is_header
from .source import Source
from .text import CHUNK_CELLS, SNIFFED_LINES


def kind_of(source: Source) -> str | None:
    """By the first bytes, since exports often carry the wrong ending. None for text."""
    head = source.head(16)
    marks = {
        b"PK\x03\x04": "Excel",
        b"\xd0\xcf\x11\xe0": "old Excel",
        b"PAR1": "Parquet",
        b"$FL2": "SPSS",
        b"$FL3": "SPSS",
        b"<stata_dta>": "Stata",
    }
    found = next((kind for mark, kind in marks.items() if head.startswith(mark)), None)
    return found or ("Stata" if source.suffix == ".dta" else None)


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # on styles and the like
            yield
    except (OplmError, MemoryError):
        raise
    except Exception as error:  # each library has its own for a damaged file
        raise DataError(
            f"This {kind} file cannot be read ({error}). Save it again, or as CSV."
        ) from None


class BinaryTable:
    """Has the methods of `TextTable`. Rows are indexed from 0."""

    def __init__(
        self, source: Source, kind: str, notes: list[str], sheet: Any, header: bool | None
    ) -> None:
        self.source, self.kind, self.notes = source, kind, notes
        self.sheet, self.header = sheet, header
        self.first_row, self.where = 1, ""
        self.value_labels: dict[str, dict] = {}

    def place(self, row: int) -> str:
        return f"row {row + self.first_row}{self.where}"

    def labelled(self, persons: pd.DataFrame) -> pd.DataFrame:
        """With the persons' variables by their value labels. Items keep their stored codes."""
        own = {name: labels for name, labels in self.value_labels.items() if name in persons}
        return persons.assign(
            **{
                name: persons[name].map(lambda v, own=labels: own.get(v, v))
                for name, labels in own.items()
            }
        )

    def frame(self) -> pd.DataFrame:
        with _reading(self.kind), self.source.on_disk() as path:
            if self.kind == "Parquet":
                return _without_index(self._parquet(path).read().to_pandas())
            if self.kind in ("SPSS", "Stata"):
                library = require("pyreadstat", "files", f"Reading {self.kind} files")
                frame, meta = (library.read_sav if self.kind == "SPSS" else library.read_dta)(path)
                self.value_labels = meta.variable_value_labels
                return frame
            return self._table(
                self._new_sheet(path) if self.kind == "Excel" else self._old_sheet(path)
            )

    def chunks(self) -> Iterator[pd.DataFrame]:
        if self.kind != "Parquet":
            yield self.frame()
            return
        with _reading(self.kind), self.source.on_disk() as path:
            file, done = self._parquet(path), 0
            for batch in file.iter_batches(max(CHUNK_CELLS // max(len(file.schema), 1), 1_000)):
                yield _without_index(batch.to_pandas()).set_axis(
                    pd.RangeIndex(done, done + len(batch))
                )
                done += len(batch)

    def shape(self) -> tuple[int, list[str]]:
        """The cells and the column names of a Parquet file."""
        with _reading(self.kind), self.source.on_disk() as path:
            file = self._parquet(path)
            return file.metadata.num_rows * file.metadata.num_columns, file.schema.names

    def _parquet(self, path: str) -> Any:
        return require("pyarrow.parquet", "files", "Reading Parquet files").ParquetFile(path)

    def _choose(self, names: list[str]) -> str:
        if self.sheet is not None and self.sheet not in names:
            raise DataError(
                f"There is no sheet {self.sheet!r}. Choose {choices(names)} with sheet=."
            )
        if self.sheet is None and len(names) > 1:
            guess = (
                f"Of the {len(names)} sheets, {names[0]!r} was read. Choose another with sheet=."
            )
            self.notes.append(guess)
            self.source.guesses.append(guess)
        self.where = f" of sheet {self.sheet or names[0]!r}"
        return self.sheet or names[0]

    def _new_sheet(self, path: str) -> list[list]:
        library = require("openpyxl", "files", "Reading Excel files")

        def cells(values: bool, name: str | None) -> tuple[str, list[list]]:
            with open(path, "rb") as stream:
                book = library.load_workbook(stream, read_only=True, data_only=values)
                sheet = book[name := name or self._choose(book.sheetnames)]
                sheet.reset_dimensions()  # some programs state them wrongly
                return name, [list(row) for row in sheet.iter_rows(values_only=True)]

        name, rows = cells(False, None)
        formulas = [
            (r, c)
            for r, row in enumerate(rows)
            for c, v in enumerate(row)
            if isinstance(v, str) and v.startswith("=")
        ]
        if formulas:
            rows = cells(True, name)[1]
            if all(rows[r][c] is None for r, c in formulas):
                raise DataError(
                    f"Row {formulas[0][0] + 1}{self.where} has a formula that was never computed. "
                    "Open the file in a spreadsheet program and save it."
                )
        return rows

    def _old_sheet(self, path: str) -> list[list]:
        library = require("xlrd", "files", "Reading old Excel files")
        book = library.open_workbook(path)
        sheet = book.sheet_by_name(self._choose(book.sheet_names()))
        return [
            [
                library.error_text_from_code[c.value]
                if c.ctype == library.XL_CELL_ERROR
                else c.value
                for c in row
            ]
            for row in sheet.get_rows()
        ]

    def _table(self, rows: list[list]) -> pd.DataFrame:
        width = max(map(len, rows), default=0)
        rows = [row + [None] * (width - len(row)) for row in rows]
        values = [[as_code(cell) for cell in row] for row in rows[:SNIFFED_LINES]]
        if not any(value is not None for row in values for value in row):
            raise DataError(
                f"There are no data{self.where.replace(' of ', ' in ', 1)}. Choose a sheet with "
                "sheet=."
            )
        skipped = count_titles(values)
        if any(value is not None for row in values[:skipped] for value in row):
            self.notes.append(f"The rows above row {skipped + 1} were skipped, as a title.")
        names = [f"item{number}" for number in range(1, width + 1)]
        if self.header or (self.header is None and is_header(values[skipped:])):
            names = [
                ""
                if cell is None
                else str(
                    int(cell) if isinstance(cell, float) and cell.is_integer() else cell
                ).strip()
                for cell in rows[skipped]
            ]
            skipped += 1
        elif self.header is None:
            self.notes.append(
                "The first row holds answers, so the columns are called item1, item2 and so on. If "
                "it is a header, say header=True."
            )
        self.first_row = skipped + 1
        return pd.DataFrame(rows[skipped:], columns=names)


def _without_index(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.reset_index(drop=not any(frame.index.names))
