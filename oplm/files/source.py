"""A file, a stream or standard input, as bytes that can be read more than once."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from ..errors import DataError
from ..phrases import did_you_mean

BLOCK = 1 << 18
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def naming(source: Source) -> Iterator[None]:
    """Puts the file's name before any error that lacks it, and after it the guesses made so far."""
    try:
        yield
    except DataError as error:
        named = source.name in str(error)
        text = " ".join([str(error), *source.guesses])
        raise DataError(text if named else f"{source.name}: {text}") from None


class Source:
    def __init__(self, path: Any) -> None:
        self.path: Path | None = None
        self.content = b""
        self.guesses: list[str] = []  # that may be the cause of a later error
        if hasattr(path, "read") or (isinstance(path, str) and path == "-"):
            stream = path if hasattr(path, "read") else getattr(sys.stdin, "buffer", sys.stdin)
            self.name = "standard input" if isinstance(path, str) else "the stream"
            content = stream.read()
            self.content = content.encode() if isinstance(content, str) else content
        elif isinstance(path, str | os.PathLike):
            self.name, self.path = os.fspath(path), Path(path).expanduser()
            if self.path.exists() and not self.path.is_file() and not self.path.is_dir():
                # A pipe gives its bytes once.
                self.content, self.path = self.path.read_bytes(), None
        else:
            raise DataError(
                f"Expected a file name, not {type(path).__name__}. For a table in memory, use "
                "Responses.from_wide or Responses.from_long."
            )

    @property
    def suffix(self) -> str:
        return Path(self.name.lower().removesuffix(".gz")).suffix

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The bytes, unpacked if they are gzipped."""
        try:
            with self.path.open("rb") if self.path else io.BytesIO(self.content) as raw:
                packed = raw.read(2) == b"\x1f\x8b"
                raw.seek(0)
                yield gzip.GzipFile(fileobj=raw) if packed else raw  # type: ignore[misc]
        except FileNotFoundError:
            folder = self.path.parent if self.path else Path()
            neighbours = os.listdir(folder) if folder.is_dir() else []
            hint = did_you_mean(Path(self.name).name, neighbours)
            raise DataError(f"There is no file {self.name}.{hint}") from None
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise DataError(
                f"{self.name} is a damaged or incomplete gzip file. Copy it again."
            ) from None
        except OSError as error:
            raise DataError(f"Cannot read {self.name}: {error.strerror or error}.") from None

    @contextmanager
    def on_disk(self) -> Iterator[str]:
        """A path to the unpacked bytes, for libraries that take nothing else."""
        with self.open() as stream:
            if self.path and not isinstance(stream, gzip.GzipFile):
                yield str(self.path)
                return
            with tempfile.TemporaryDirectory() as folder:
                with Path(folder, "data").open("wb") as copy:
                    shutil.copyfileobj(stream, copy)
                yield copy.name

    def head(self, size: int = -1) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    @contextmanager
    def text(self, encoding: str) -> Iterator[IO[str]]:
        """With any line ending turned into a newline."""
        with self.open() as stream:
            yield io.TextIOWrapper(stream, encoding)

    def encoding(self, given: str | None, notes: list[str]) -> str:
        """The encoding in which the whole file decodes."""
        head = self.head(4096)
        marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
        if marked is None and head.count(0) > len(head) / 4:
            marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        try:
            stated = codecs.lookup(given).name if given else marked
            first = "utf-8-sig" if stated in (None, "utf-8") else str(stated)
            line = self._undecodable_line(first)
        except (LookupError, TypeError, UnicodeError):
            raise DataError(f"Unknown encoding {given!r}. Try 'utf-8' or 'cp1252'.") from None
        if line is None:
            return first
        if stated is None and not self._has_utf8_accent() and not self._undecodable_line("cp1252"):
            self.guesses.append(
                f"{self.name} is not UTF-8 (line {line}), so it was read as Windows-1252. If names "
                "look wrong, give the right encoding=."
            )
            notes.append(self.guesses[-1])
            return "cp1252"
        raise DataError(
            f"Line {line} of {self.name} is not {stated or 'UTF-8'} text. Give its encoding with "
            "encoding=, or save the file as UTF-8."
        )

    def _has_utf8_accent(self) -> bool:
        """Beside a byte of a code page, it means that one name could be read in two ways."""
        with self.open() as stream:
            block = b""
            while len(block := block[-1:] + stream.read(BLOCK)) > 1:
                if re.search(rb"\xc3[\x80-\xbf]", block):
                    return True
        return False

    def _undecodable_line(self, encoding: str) -> int | None:
        decoder = codecs.getincrementaldecoder(encoding)()
        with self.open() as stream:
            try:
                while block := stream.read(BLOCK):
                    decoder.decode(block)
                decoder.decode(b"", final=True)
            except UnicodeDecodeError as error:
                position = stream.tell() - len(error.object) + error.start
                stream.seek(0)
                return stream.read(max(position, 0)).count(b"\n") + 1
        return None
