"""Step 1: unpack a file, tell what kind it is, and turn text into UTF-8."""

import codecs
import gzip
import io
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Literal

from nightwatt._errors import InputError
from nightwatt.readers import _rules
from nightwatt.readers._rules import BY_RULE, Decisions, FileRule, remedy

_BLOCK = 2**22
_MAX_NESTING = 3
_DATA_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".xml", ".xlsx", ".xls", ".ods", ".parquet", ".gz", ".zip"}
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949"]
_DAMAGED = "Download or copy it again."


@dataclass(frozen=True)
class Payload:
    path: Path
    kind: Literal["text", "xml", "sheets", "parquet"]
    member: str = ""
    """The name inside an archive of several files."""


def stem(name: str) -> str:
    """A file's name without its folders and data suffixes: ``a/b.1.csv.gz`` gives ``b.1``."""
    path = PurePosixPath(name)
    while path.suffix.lower() in _DATA_SUFFIXES:
        path = path.with_suffix("")
    return path.name


def unpack(path: Path, scratch: Path, rule: FileRule, decisions: Decisions) -> Iterator[Payload]:
    """The readable files inside ``path``. Unpacked and recoded copies go to ``scratch``."""
    try:
        budget = min(_rules.MAX_UNPACKED_BYTES, max(path.stat().st_size * _rules.MAX_PACKING_RATIO, 2**26))
        yield from _Unpacker(scratch, rule, decisions, budget).payloads(path, "", 0)
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile) as error:
        raise InputError(f"the archive is truncated or damaged ({error}). {_DAMAGED}") from None


@dataclass
class _Unpacker:
    scratch: Path
    rule: FileRule
    decisions: Decisions
    budget: int

    def payloads(self, path: Path, member: str, depth: int) -> Iterator[Payload]:
        if depth > _MAX_NESTING:
            raise InputError(f"archives are nested more than {_MAX_NESTING} deep. Unpack it first.")
        if path.stat().st_size > _rules.MAX_UNPACKED_BYTES:
            raise self._too_large()
        with path.open("rb") as file:
            head = file.read(2**16)
        if head.startswith(b"\x1f\x8b"):
            self.decisions.add("container", "gzip", "its first bytes")
            with gzip.open(path) as packed:
                inner = self._copy(packed)
            yield from self.payloads(inner, member, depth + 1)
        elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield from self._zip(path, member, depth)
        elif head.startswith(b"PAR1"):
            yield Payload(path, "parquet", member)
        elif head.startswith(b"\xd0\xcf\x11\xe0"):
            yield Payload(path, "sheets", member)
        else:
            yield self._text(path, head, member)

    def _zip(self, path: Path, member: str, depth: int) -> Iterator[Payload]:
        with zipfile.ZipFile(path) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
            if sum(entry.file_size for entry in entries) > self.budget:
                raise self._too_large()
            if len(entries) > _rules.MAX_ARCHIVE_MEMBERS:
                raise InputError(f"it holds more than {_rules.MAX_ARCHIVE_MEMBERS:,} files. Unpack it first.")
            if {"xl/workbook.xml", "content.xml"} & set(archive.namelist()):
                yield Payload(path, "sheets", member)
                return
            data = sorted((entry for entry in entries if _is_data(entry.filename)), key=lambda e: e.filename)
            if not data:
                raise InputError(
                    "the zip archive holds no CSV, xlsx, Parquet or XML file. Export one of those."
                )
            self.decisions.add("container", "zip", f"{len(data)} of its {len(entries)} files hold data")
            for entry in data:
                try:
                    with archive.open(entry) as packed:
                        inner = self._copy(packed)  # type: ignore[arg-type]
                except (RuntimeError, NotImplementedError):
                    raise InputError(
                        "it is encrypted or packed in an unusual way. Unpack it first."
                    ) from None
                yield from self.payloads(inner, entry.filename if len(data) > 1 else member, depth + 1)

    def _too_large(self) -> InputError:
        return InputError(
            f"it unpacks to more than the limit ({_rules.MAX_UNPACKED_BYTES >> 30} GB, or "
            f"{_rules.MAX_PACKING_RATIO} times its size). Split it into smaller files."
        )

    def _copy(self, source: io.BufferedIOBase) -> Path:
        with tempfile.NamedTemporaryFile(dir=self.scratch, delete=False) as out:
            while block := source.read(_BLOCK):
                self.budget -= len(block)
                if self.budget < 0:
                    raise self._too_large()
                out.write(block)
        return Path(out.name)

    def _text(self, path: Path, head: bytes, member: str) -> Payload:
        encoding, evidence = (self.rule.encoding, BY_RULE) if self.rule.encoding else _encoding(path, head)
        self.decisions.add("encoding", encoding, evidence)
        start = head.decode(encoding, errors="ignore").lstrip("\ufeff \t\r\n")
        if not start:
            raise InputError("the file is empty. Export it again, or remove it.")
        if re.match(r"<(!doctype html|html)", start, re.IGNORECASE):
            raise InputError("this is a web page, not meter data. Download the data as CSV, xlsx or XML.")
        if re.match(r"<(\?xml|!|[\w:]+[\s>][^\n]*xmlns|[\w:]*feed\b)", start):
            return Payload(path, "xml", member)
        if encoding not in ("utf-8", "utf-8-sig"):
            path = self._recode(path, encoding)
        return Payload(path, "text", member)

    def _recode(self, path: Path, encoding: str) -> Path:
        try:
            with (
                path.open(encoding=encoding, newline="") as source,
                tempfile.NamedTemporaryFile(
                    "w", encoding="utf-8", newline="", dir=self.scratch, delete=False
                ) as out,
            ):
                shutil.copyfileobj(source, out, _BLOCK)
        except UnicodeError:
            raise InputError(f"it is truncated, or not {encoding} text. {remedy('encoding')}") from None
        return Path(out.name)


def _is_data(name: str) -> bool:
    path = PurePosixPath(name)
    aside = path.name.lower().startswith((".", "readme", "licen")) or "__MACOSX" in path.parts
    return path.suffix.lower() in _DATA_SUFFIXES and not aside


def _encoding(path: Path, head: bytes) -> tuple[str, str]:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding, "its byte-order mark"
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return ("utf-16-le" if odd > even else "utf-16-be"), "every other byte is zero"
    if head.startswith(b"%PDF") or len(re.findall(rb"[\x00-\x08\x0e-\x19]", head)) > len(head) / 100:
        raise InputError("this is a binary file of an unknown kind. Export the data as CSV, xlsx or Parquet.")
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        while block := file.read(_BLOCK):
            try:
                decoder.decode(block)
            except UnicodeDecodeError:
                return _code_page(block), "it is not valid UTF-8, and this code page fits best"
    return "utf-8", "it is valid UTF-8"


def _code_page(block: bytes) -> str:
    """Western text has lone accents among ASCII letters; other scripts have runs of high bytes."""
    text = block.decode(errors="replace")
    if len(re.findall("[^\x00-\x7f\ufffd]", text)) > 2 * text.count("\ufffd"):
        line = next(line for line in text.splitlines() if "\ufffd" in line)
        raise InputError(f"it is UTF-8 but for a damaged character in {line[:60]!r}. Mend that line.")
    high = re.findall(rb"[\x80-\xff]+", block)
    if sum(map(len, high)) < 1.5 * len(high) and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", block):
        return "cp1252"
    if all(re.fullmatch(rb"[\xc0-\xff\xa8\xb9]?[\xe0-\xff\xb8]*|\xea\xc2\xf2.*", word) for word in high):
        return "cp1251"
    from charset_normalizer import from_bytes

    words = b" ".join(list(dict.fromkeys(re.findall(rb"[ A-Za-z]*[\x80-\xff][ @-~\x80-\xff]*", block)))[:200])
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    # Only Shift JIS can be told from a few characters, by lead bytes that the other code pages lack.
    if best and (best.coherence > 0.2 or (best.encoding == "cp932" and re.search(rb"[\x82\x83]", words))):
        return best.encoding
    raise InputError(
        f"its code page cannot be told from so little text. Save it as UTF-8. Or: {remedy('encoding')}"
    )
