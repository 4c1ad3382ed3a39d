"""Fits that one night hands to the next, since the days that they rest on seldom change.

Each is named by a hash of all that it reads, so one whose inputs have changed is never found. Keeping them
therefore saves time, and changes no figure.
"""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nightwatt.core._arrays import FloatArray


@dataclass(frozen=True)
class _Shelf:
    earlier: Mapping[str, bytes]
    used: dict[str, bytes] = field(default_factory=dict)


_SHELF: ContextVar[_Shelf | None] = ContextVar("shelf", default=None)


@contextmanager
def keeping_fits(earlier: Mapping[str, bytes] | None = None) -> Iterator[dict[str, bytes]]:
    """Within the block no fit is made twice, nor one that is among the ``earlier``. It yields those used.

    The earlier ones must come from the same code and libraries. Without any, it joins an enclosing block.
    """
    shelf = (_SHELF.get() or _Shelf({})) if earlier is None else _Shelf(earlier)
    token = _SHELF.set(shelf)
    try:
        yield shelf.used
    finally:
        _SHELF.reset(token)


def kept_fit(kind: str, inputs: Sequence[NDArray[Any]], fit: Callable[[], bytes]) -> bytes:
    """What ``fit`` gives. Where fits are kept, it is not called if this ``kind`` has met these inputs."""
    if (shelf := _SHELF.get()) is None:
        return fit()
    digest = hashlib.sha256(repr([(array.dtype.str, array.shape) for array in inputs]).encode())
    for array in inputs:
        digest.update(array.tobytes())
    if (name := f"{kind}/{digest.hexdigest()[:32]}") not in shelf.used:
        shelf.used[name] = shelf.earlier[name] if name in shelf.earlier else fit()
    return shelf.used[name]


def kept_numbers(kind: str, inputs: Sequence[NDArray[Any]], fit: Callable[[], FloatArray]) -> FloatArray:
    """As ``kept_fit``, for a fit that gives a row of numbers."""
    return np.frombuffer(kept_fit(kind, inputs, lambda: fit().astype("<f8").tobytes()), "<f8")
