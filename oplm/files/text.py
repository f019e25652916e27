"""Delimited text: CSV, TSV and columns between spaces."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Iterator
from itertools import islice

import numpy as np
import pandas as pd

from ..errors import DataError
from ..responses.columns import BLANKS, Code
from .dialect import SPACES, Record, records, sniff
from .source import Source

SNIFFED_LINES = 200
SNIFFED_CHARACTERS = 400_000
CHUNK_CELLS = 2_000_000


class TextTable:
    def __init__(
        self,
        source: Source,
        notes: list[str],
        sep: str | None = None,
        encoding: str | None = None,
        header: bool | None = None,
        labels: Collection[Code] = (),
    ) -> None:
        self.source, self.labels = source, labels
        self.encoding = source.encoding(encoding, notes)
        lines: list[str] = []
        size = 0
        with source.text(self.encoding) as stream:
            for line in islice(stream, SNIFFED_LINES):
                lines.append(line)
                if (size := size + len(line)) > SNIFFED_CHARACTERS and len(lines) > 10:
                    break
        if any("\0" in line for line in lines):
            raise DataError("This is not a text file. Save the data as CSV.")
        self.dialect = sniff(lines, sep, header, notes)
        first = [cells for _, cells in records(lines, self.dialect.separator, self.dialect.skipped)]
        if not first:
            raise DataError("There is a header but no data. Add a row per person.")
        self.width = len(first[0])
        self.names = self._names(first)
        self.verbatim: list[int] = []

    def _names(self, rows: list[list[str]]) -> list[str]:
        names = self.dialect.names
        if names is None:
            return [f"item{number}" for number in range(1, self.width + 1)]
        surplus = self.width - len(names)
        if surplus > 0 and not any("".join(row[len(names) :]).strip() for row in rows):
            return names + [""] * surplus
        if surplus == 1 and len({row[0] for row in rows}) == len(rows):
            return ["", *names]  # R writes no name above its row names
        if surplus > 0 or any(names[self.width :]):
            self.width = len(names)
            self._refuse_ragged_rows()
        return names[: self.width]

    def keep_as_text(self, name: str) -> None:
        """Leaves a column of names untouched, even those that look like numbers or blanks."""
        self.verbatim += [place for place, own in enumerate(self.names) if own.lower() == name]

    def _records(self) -> Iterator[Record]:
        with self.source.text(self.encoding) as stream:
            yield from records(stream, self.dialect.separator, self.dialect.skipped)

    def place(self, row: int) -> str:
        """Found only when a message needs it, since blank lines and quotes shift the count."""
        found = next(islice(self._records(), row, None), None)
        return f"line {found[0]}" if found else f"row {row + 1} of the data"

    def _refuse_ragged_rows(self) -> None:
        for line, cells in self._records():
            if len(cells) > self.width or (len(cells) < self.width and "".join(cells).strip()):
                raise DataError(
                    f"Line {line} has {len(cells)} cells where {self.width} are expected, with "
                    f"{self.dialect.separator!r} between them. Give every line a cell for each "
                    "column, NA where there is no answer, and put quotes around text that holds "
                    "the separator; or name another separator with sep=."
                )

    def _evenly_separated(self) -> bool:
        """A quick way to rule out short lines."""
        separator = self.dialect.separator
        with self.source.text(self.encoding) as stream:
            return separator != SPACES and all(
                line.count(separator) == self.width - 1 and '"' not in line
                for line in islice(stream, self.dialect.skipped, None)
            )

    def _digit_blocks(self) -> Iterator[np.ndarray | None]:
        """The cells of a file with one digit in each, which needs no parser; else None."""
        line = 2 * self.width
        between = np.array([*map(ord, self.dialect.separator[0] * (self.width - 1) + "\n")])
        with self.source.text(self.encoding) as stream:
            for _ in range(self.dialect.skipped):
                stream.readline()
            while text := stream.read(line * max(CHUNK_CELLS // self.width, 1_000)):
                raw = np.frombuffer(text.removesuffix("\n").encode() + b"\n", np.uint8)
                if len(raw) % line:
                    yield None
                    return
                rows = raw.reshape(-1, line)
                digits = rows[:, ::2] - np.uint8(ord("0"))
                regular = digits.max() <= 9 and (rows[:, 1::2] == between).all()
                yield digits.view(np.int8) if regular else None

    def chunks(self) -> Iterator[pd.DataFrame]:
        """Parts of the table, indexed by row number, with columns of small numbers kept small."""
        dialect, checked = self.dialect, False
        numeric = not (dialect.as_text or self.verbatim)
        if numeric and all(block is not None for block in self._digit_blocks()):
            done = 0
            for block in self._digit_blocks():
                assert block is not None
                yield pd.DataFrame(
                    block, pd.RangeIndex(done, done := done + len(block)), self.names
                )
            return
        blanks = [blank for blank in BLANKS if blank not in self.labels]
        with self.source.text(self.encoding) as stream:
            for _ in range(dialect.skipped):
                stream.readline()
            try:
                for chunk in pd.read_csv(
                    stream,
                    sep=r"\s+" if dialect.separator == SPACES else dialect.separator,
                    decimal=dialect.decimal,
                    header=None,
                    dtype=dict.fromkeys([*dialect.as_text, *self.verbatim], str),
                    na_values={
                        p: [""] if p in self.verbatim else blanks for p in range(self.width)
                    },
                    keep_default_na=False,
                    skipinitialspace=True,
                    low_memory=False,
                    chunksize=max(CHUNK_CELLS // self.width, 1_000),
                ):
                    # pandas fills a short line with blanks, and cuts a long one that opens a chunk.
                    if not checked and (chunk.index[0] > 0 or chunk.iloc[:, -1].isna().any()):
                        checked = True
                        if not self._evenly_separated():
                            self._refuse_ragged_rows()
                    if chunk.shape[1] != self.width:
                        raise pd.errors.ParserError("the rows differ in length")
                    yield shrink(chunk).set_axis(self.names, axis=1)
            except (pd.errors.ParserError, pd.errors.EmptyDataError, OverflowError) as error:
                self._refuse_ragged_rows()
                raise DataError(
                    f"The file cannot be split into cells ({str(error).strip()}). Look for a "
                    "quotation mark that is not closed."
                ) from None

    def labelled(self, persons: pd.DataFrame) -> pd.DataFrame:
        return persons

    def frame(self) -> pd.DataFrame:
        chunks = list(self.chunks())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # on the types of empty columns
            return pd.concat(chunks) if len(chunks) > 1 else chunks[0]


def shrink(frame: pd.DataFrame) -> pd.DataFrame:
    """With columns of small whole numbers in one byte, or in four if they have blanks."""
    columns = {}
    for place, (_, series) in enumerate(frame.items()):
        columns[place] = series
        if isinstance(series.dtype, np.dtype) and series.dtype.kind in "if":
            values = series.to_numpy()
            with np.errstate(invalid="ignore", over="ignore"):
                small = values.astype(np.int8)
            if ((small == values) | (values != values)).all():
                columns[place] = small if series.dtype.kind == "i" else values.astype(np.float32)
    return pd.DataFrame(columns, frame.index).set_axis(frame.columns, axis=1)
