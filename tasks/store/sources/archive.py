"""The bytes of every version of every file, so that a corrected rule or reader can reach all of them.

Each content is one zstd file, named by its checksum. Where a file mostly repeats an earlier one, as when a
supplier exports the whole history every night, only the difference is kept.
"""

import gzip
import io
import json
import shutil
import zipfile
import zlib
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import BinaryIO

from backports import zstd

from tasks.store.atomic import atomic
from tasks.store.checksums import checksum, file_checksum

GZIP_STARTS = b"\x1f\x8b"
_WINDOW_BITS = 28
MOST_BYTES_AT_ONCE = 2 ** (_WINDOW_BITS - 1)
"""A difference is found with both files in memory. Larger ones are compressed as they stream."""
_WORTHWHILE_SHARE = 0.5
"""A difference depends on its base, so it is kept only where it is this small against the file alone."""
_CHECKED: dict[int, int] = {zstd.CompressionParameter.checksum_flag: 1}
_FAR_MATCHES: dict[int, int] = {
    zstd.CompressionParameter.window_log: _WINDOW_BITS,
    zstd.CompressionParameter.enable_long_distance_matching: 1,
}
_DAMAGE = (FileNotFoundError, ValueError, TypeError, EOFError, zstd.ZstdError)


class FileChangedError(Exception):
    """The file no longer has the content that it was read with."""


@dataclass(frozen=True)
class _Header:
    base: str = ""
    """The content that this one is a difference from."""
    generation: int = 0
    """How many files this one descends from."""


class Archive:
    def __init__(self, store_root: Path) -> None:
        self.folder = store_root / "files"

    def contents(self) -> set[str]:
        return {path.stem for path in self.folder.glob("*.zst")}

    def keep(self, path: Path, content: str, like: str | None, *, unpack: bool) -> None:
        """``like`` is a kept content that this one may repeat. ``unpack`` is for files that were read.

        Raises:
            FileChangedError: The file does not have ``content``, and nothing is kept.
        """
        if path.stat().st_size <= MOST_BYTES_AT_ONCE:
            if checksum(data := path.read_bytes()) != content:
                raise FileChangedError
            self.keep_bytes(uncompressed(data) if unpack else data, content, like)
            return
        with atomic(self._path(content)) as temporary, temporary.open("wb") as out:
            _write_header(out, _Header())
            with path.open("rb") as source, zstd.open(out, "wb", options=_CHECKED) as packed:
                shutil.copyfileobj(source, packed)
            if file_checksum(path) != content:
                raise FileChangedError

    def keep_bytes(self, data: bytes, content: str, like: str | None) -> None:
        """A content that is kept already stays as it is, since others may be differences from it."""
        if not self._path(content).exists():
            self._write(content, *self._smallest(data, like))

    def _write(self, content: str, header: _Header, frame: bytes) -> None:
        with atomic(self._path(content)) as temporary, temporary.open("wb") as out:
            _write_header(out, header)
            out.write(frame)

    def read(self, content: str) -> bytes | None:
        """None if the bytes are missing or damaged, or too many to hold."""
        try:
            return self._bytes(content)
        except _DAMAGE:
            return None

    def keep_only(self, wanted: set[str]) -> None:
        """Deletes the other contents, once none that is wanted is a difference from one of them."""
        headers, like = {}, None
        for content in self.contents() & wanted:
            with suppress(*_DAMAGE):
                headers[content] = self._header(content)
        for content, header in sorted(headers.items(), key=lambda item: (item[1].generation, item[0])):
            if header.base and header.base not in wanted and (data := self.read(content)) is not None:
                self._write(content, *self._smallest(data, like))
                like = content
        for content in self.contents() - wanted:
            self.discard(content)

    def restore(self, content: str, target: Path) -> bool:
        """Writes a file that reads as the original did. False if the bytes are missing or damaged."""
        try:
            with self._path(content).open("rb") as source, target.open("wb") as out:
                if _read_header(source).base:
                    out.write(self._bytes(content))
                else:
                    with zstd.open(source) as unpacked:
                        shutil.copyfileobj(unpacked, out)
        except _DAMAGE:
            return False
        return True

    def discard(self, content: str) -> None:
        """Only for a content that is the base of no other, such as one that was never read."""
        self._path(content).unlink(missing_ok=True)

    def _path(self, content: str) -> Path:
        return self.folder / f"{content}.zst"

    def _header(self, content: str) -> _Header:
        with self._path(content).open("rb") as source:
            return _read_header(source)

    def _bytes(self, content: str) -> bytes:
        with self._path(content).open("rb") as source:
            base, frame = _read_header(source).base, source.read()
        if not base:
            with zstd.open(io.BytesIO(frame)) as unpacked:
                data = unpacked.read(MOST_BYTES_AT_ONCE + 1)
            if len(data) > MOST_BYTES_AT_ONCE:
                raise ValueError("too large for a base")
            return data
        window: dict[int, int] = {zstd.DecompressionParameter.window_log_max: _WINDOW_BITS}
        return zstd.decompress(frame, zstd.ZstdDict(self._bytes(base), is_raw=True).as_prefix, window)

    def _smallest(self, data: bytes, like: str | None) -> tuple[_Header, bytes]:
        alone = _Header(), zstd.compress(data, options=_CHECKED)
        if like is None:
            return alone
        try:
            # The base of generation n is that of n without its lowest set bit, so that restoring the
            # thousandth night's file takes at most ten steps.
            generation, base = self._header(like).generation + 1, like
            while self._header(base).generation > generation & (generation - 1):
                base = self._header(base).base
            prefix = zstd.ZstdDict(self._bytes(base), is_raw=True).as_prefix
        except _DAMAGE:
            return alone
        difference = zstd.compress(data, options=_CHECKED | _FAR_MATCHES, zstd_dict=prefix)
        worthwhile = len(difference) < _WORTHWHILE_SHARE * len(alone[1])
        return (_Header(base, generation), difference) if worthwhile else alone


def _write_header(out: BinaryIO, header: _Header) -> None:
    out.write(json.dumps(asdict(header)).encode() + b"\n")


def _read_header(source: BinaryIO) -> _Header:
    return _Header(**json.loads(source.readline()))


def uncompressed(data: bytes) -> bytes:
    """A gzip or zip file, such as a workbook, as an equal one without the compression that hides repeats."""
    try:
        if data.startswith(GZIP_STARTS):
            with gzip.open(io.BytesIO(data)) as packed:
                plain = packed.read(MOST_BYTES_AT_ONCE)
            loose = gzip.compress(plain, compresslevel=0, mtime=0)
        elif data.startswith(b"PK\x03\x04"):
            loose = _stored_zip(data)
        else:
            return data
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile):
        return data
    return loose if len(loose) <= MOST_BYTES_AT_ONCE else data


def _stored_zip(data: bytes) -> bytes:
    loose = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as packed, zipfile.ZipFile(loose, "w") as stored:
        if sum(member.file_size for member in packed.infolist()) > MOST_BYTES_AT_ONCE:
            return data
        for member in packed.infolist():
            stored.writestr(zipfile.ZipInfo(member.filename), packed.read(member))
    return loose.getvalue()
