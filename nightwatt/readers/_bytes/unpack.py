"""Unpack a file, tell what kind it is, and turn text into UTF-8."""

import gzip
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Literal, Protocol, TypeVar

from nightwatt._errors import InputError
from nightwatt.core import some
from nightwatt.readers._bytes.encoding import BLOCK_BYTES, decoded_blocks, detect_encoding
from nightwatt.readers._rules import (
    BY_RULE,
    LEFT_OUT,
    MAX_ARCHIVE_MEMBERS,
    MAX_PACKING_RATIO,
    MAX_UNPACKED_BYTES,
    Decisions,
    FileRule,
    NoDataError,
    remedy,
)

_MAX_NESTING = 3
"""Archives inside archives are opened to this depth, so that one that holds itself comes to an end."""
_DATA_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".xml", ".xlsx", ".xls", ".ods", ".parquet", ".gz", ".zip"}
_DATA_SUFFIXES |= {".epw"}


_DAMAGED = "Download or copy it again."
_MIN_BUDGET_BYTES = 2**26
"""Any file may unpack to this size, however small it is."""
_HEAD_BYTES = 2**16
"""How much of a file's start tells its kind and encoding."""
_GZIP_START = b"\x1f\x8b"
_ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06")
_PARQUET_START = b"PAR1"
_XLS_START = b"\xd0\xcf\x11\xe0"
_NEM12_START = re.compile(r'(?i)"?(100"?[,;\t] ?"?NEM1[23]\b|200"?[,;\t][^\r\n]*\s+"?300"?[,;\t]"?\d{8}\b)')
"""The header record or, in a file without one, a channel's record and its first day."""
_UNREAD_FORMATS = {
    re.compile(r"(?s)UN[AB].{,500}MSCONS"): "it is an EDIFACT MSCONS message, which is not read. Ask the "
    "network operator or supplier for the load profile as CSV or xlsx.",
    re.compile(r"\d{4}\w{11}\d{12}\w[-+]\d{5}[-+]\d{6}"): "it is in NOAA's fixed-width ISD format, which is "
    "not read. Ask NOAA for the station's Local Climatological Data (LCD) as CSV.",
}
"""By how a file starts, the refusal of a known format."""
_NOTES = re.compile(
    r"(?i)\.|readme|licen|metadat|lisez|liesmich|.*\.(html?|pdf|docx?|png|jpe?g|md|json|xslt?)$"
)
"""The names of an archive's members that are hidden, or only describe its data."""


@dataclass(frozen=True)
class Payload:
    """One file that holds data, unpacked and, if it is text, in UTF-8."""

    path: Path
    kind: Literal["text", "xml", "sheets", "parquet", "nem12"]
    member: str = ""
    """The name inside an archive of several files."""
    parts: tuple["Payload", ...] = ()
    """All the NEM12 files of an archive, which are read as one because they may update each other."""


class _Piece(Protocol):
    @property
    def member(self) -> str: ...


Piece = TypeVar("Piece", bound=_Piece)
Found = TypeVar("Found")


def each_with_data(
    pieces: Iterable[Piece], read: Callable[[Piece], list[Found]], decisions: Decisions
) -> list[Found]:
    """What an archive's members or a workbook's sheets hold. Only some of them may have no data."""
    found: list[Found] = []
    empty: list[NoDataError] = []
    for piece in pieces:
        try:
            found += read(piece)
        except InputError as error:
            error.args = (f"{piece.member}: {error}" if piece.member else str(error),)
            if not isinstance(error, NoDataError):
                raise
            empty.append(error)
    if not found:
        raise empty[0] if empty else InputError("the archive holds no data. Export a CSV or xlsx file.")
    for cause in empty:
        decisions.warn(f"a part of it is not read. {str(cause).partition('. ')[0]}.", "it holds no readings")
    return found


def stem(name: str) -> str:
    """A file's name without its folders and data suffixes: ``a/b.1.csv.gz`` gives ``b.1``."""
    path = PurePosixPath(name)
    while path.suffix.lower() in _DATA_SUFFIXES:
        path = path.with_suffix("")
    return path.name


def unpack(path: Path, scratch: Path, rule: FileRule, decisions: Decisions) -> Iterator[Payload]:
    """The readable files inside ``path``. Unpacked and recoded copies go to ``scratch``."""
    try:
        budget = min(MAX_UNPACKED_BYTES, max(path.stat().st_size * MAX_PACKING_RATIO, _MIN_BUDGET_BYTES))
        nem12 = []
        for payload in _Unpacker(scratch, rule, decisions, budget).payloads(path, "", 0):
            if payload.kind == "nem12":
                nem12.append(payload)
            else:
                yield payload
        if nem12:
            yield nem12[0] if len(nem12) == 1 else Payload(nem12[0].path, "nem12", parts=tuple(nem12))
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile) as error:
        raise InputError(f"the archive is truncated or damaged ({error}). {_DAMAGED}") from None


@dataclass
class _Unpacker:
    """Walks nested archives. ``budget`` is the number of bytes that may still be unpacked."""

    scratch: Path
    rule: FileRule
    decisions: Decisions
    budget: int

    def payloads(self, path: Path, member: str, depth: int) -> Iterator[Payload]:
        if depth > _MAX_NESTING:
            raise InputError(f"archives are nested more than {_MAX_NESTING} deep. Unpack it first.")
        if path.stat().st_size > MAX_UNPACKED_BYTES:
            raise self._too_large()
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if head.startswith(_GZIP_START):
            self.decisions.add("container", "gzip", "its first bytes")
            with gzip.open(path) as packed:
                inner = self._copy(packed)
            yield from self.payloads(inner, member, depth + 1)
        elif head.startswith(_ZIP_STARTS):
            yield from self._zip(path, member, depth)
        elif head.startswith(_PARQUET_START):
            yield Payload(path, "parquet", member)
        elif head.startswith(_XLS_START):
            yield Payload(path, "sheets", member)
        else:
            yield self._text(path, head, member)

    def _zip(self, path: Path, member: str, depth: int) -> Iterator[Payload]:
        with zipfile.ZipFile(path) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
            if sum(entry.file_size for entry in entries) > self.budget:
                raise self._too_large()
            if len(entries) > MAX_ARCHIVE_MEMBERS:
                raise InputError(f"it holds more than {MAX_ARCHIVE_MEMBERS:,} files. Unpack it first.")
            if {"xl/workbook.xml", "content.xml"} & set(archive.namelist()):
                yield Payload(path, "sheets", member)
                return
            data = sorted(
                (entry for entry in entries if not _is_notes(entry.filename)), key=lambda e: e.filename
            )
            if not data:
                raise InputError(
                    "the zip archive holds no CSV, xlsx, Parquet or XML file. Export one of those."
                )
            self.decisions.add("container", "zip", f"{len(data)} of its {len(entries)} files hold data")
            if notes := [entry.filename for entry in entries if _is_notes(entry.filename)]:
                self.decisions.add(LEFT_OUT, some(notes), "by their names, notes")
            for entry in data:
                try:
                    with archive.open(entry) as packed:
                        inner = self._copy(packed)
                except (RuntimeError, NotImplementedError):
                    raise InputError(
                        "it is encrypted or packed in an unusual way. Unpack it first."
                    ) from None
                try:
                    yield from self.payloads(inner, entry.filename if len(data) > 1 else member, depth + 1)
                except InputError as error:
                    if len(data) == 1 or PurePosixPath(entry.filename).suffix.lower() in _DATA_SUFFIXES:
                        raise
                    self.decisions.add(LEFT_OUT, entry.filename, str(error).partition(". ")[0])

    def _too_large(self) -> InputError:
        return InputError(
            f"it unpacks to more than the limit ({MAX_UNPACKED_BYTES >> 30} GB, or "
            f"{MAX_PACKING_RATIO} times its size). Split it into smaller files."
        )

    def _copy(self, source: IO[bytes] | gzip.GzipFile) -> Path:
        with tempfile.NamedTemporaryFile(dir=self.scratch, delete=False) as copy:
            while block := source.read(BLOCK_BYTES):
                self.budget -= len(block)
                if self.budget < 0:
                    raise self._too_large()
                copy.write(block)
        return Path(copy.name)

    def _text(self, path: Path, head: bytes, member: str) -> Payload:
        encoding, evidence = (
            (self.rule.encoding, BY_RULE) if self.rule.encoding else detect_encoding(path, head)
        )
        self.decisions.add("encoding", encoding, evidence)
        start = head.decode(encoding, errors="ignore").lstrip("\ufeff \t\r\n")
        if not start:
            raise InputError("the file is empty. Export it again, or remove it.")
        if re.match(r"<(!doctype html|html)", start, re.IGNORECASE):
            raise InputError("this is a web page, not meter data. Download the data as CSV, xlsx or XML.")
        for format_start, refusal in _UNREAD_FORMATS.items():
            if format_start.match(start):
                raise InputError(refusal)
        if re.match(r"<(\?xml|!|[\w:]+[\s>][^\n]*xmlns|[\w:]*feed\b)", start):
            return Payload(path, "xml", member)
        if encoding not in ("utf-8", "utf-8-sig"):
            path = self._recode(path, encoding)
        if _NEM12_START.match(start):
            return Payload(path, "nem12", member)
        return Payload(path, "text", member)

    def _recode(self, path: Path, encoding: str) -> Path:
        try:
            with tempfile.NamedTemporaryFile(
                "w", encoding="utf-8", newline="", dir=self.scratch, delete=False
            ) as copy:
                copy.writelines(decoded_blocks(path, encoding))
        except UnicodeError:
            raise InputError(f"it is truncated, or not {encoding} text. {remedy('encoding')}") from None
        return Path(copy.name)


def _is_notes(name: str) -> bool:
    path = PurePosixPath(name)
    return bool(_NOTES.match(path.name)) or "__MACOSX" in path.parts
