"""Fingerprints, which name a part by everything that went into it."""

import dataclasses
import hashlib
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np
from pydantic import BaseModel

_PACKAGES = ("nightwatt", "tasks", "schemas")
_ROOT = Path(__file__).parents[2]
_ROW_SUITES = ("readings", "weather")
_READER_LIBRARIES = ("charset-normalizer", "pandas", "pyarrow", "python-calamine", "tzdata")
_METHOD_LIBRARIES = (
    "holidays",
    "lightgbm",
    "numpy",
    "pandas",
    "pyarrow",
    "scikit-learn",
    "scipy",
    "stumpy",
    "tzdata",
    "xlsxwriter",
)


def fingerprint(*inputs: object) -> str:
    """A hash of arrays, dataclasses, settings and plain values, which is the same in every process."""
    digest = hashlib.sha256()

    def add(value: object) -> None:
        if type(value) is str:
            digest.update(repr(value).encode() + b"\0")
        elif isinstance(value, np.ndarray):
            digest.update(np.ascontiguousarray(value).data)
        elif dataclasses.is_dataclass(value):
            add([getattr(value, f.name) for f in dataclasses.fields(value)])
        elif isinstance(value, BaseModel):
            add(value.model_dump_json())
        elif isinstance(value, Mapping):
            add(sorted(value.items(), key=lambda item: item[0]))
        elif isinstance(value, list | tuple):
            digest.update(b"[%d" % len(value))
            for item in value:
                add(item)
        else:
            digest.update(repr(value).encode() + b"\0")

    add(inputs)
    return digest.hexdigest()[:32]


@cache
def method_version() -> str:
    """A hash of the code and the libraries that compute results, so that no cache outlives a change."""
    sources = [path.read_bytes() for package in _PACKAGES for path in sorted((_ROOT / package).rglob("*.py"))]
    return fingerprint(sources, [version(name) for name in _METHOD_LIBRARIES])


@cache
def reader_libraries() -> str:
    """A hash of what shapes a file's readings besides our readers: their libraries and the suites."""
    suites = [(_ROOT / "schemas" / "suites" / f"{name}.json").read_text("utf-8") for name in _ROW_SUITES]
    return fingerprint(suites, [version(name) for name in _READER_LIBRARIES])[:8]
