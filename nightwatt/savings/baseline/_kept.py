"""Fits that one estimate hands to the next, since a baseline year seldom changes from night to night."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nightwatt.core import FloatArray


@dataclass(frozen=True)
class KeptFits:
    """Each fit is named by a hash of all that it reads, so one whose inputs have changed is never found."""

    earlier: Mapping[str, bytes] = field(default_factory=dict)
    """What an earlier estimate ``used``. It must come from the same code and libraries."""
    used: dict[str, bytes] = field(default_factory=dict)

    def content(self, kind: str, inputs: Sequence[NDArray[Any]], fit: Callable[[], bytes]) -> bytes:
        """What ``fit`` gives. It is called only if this ``kind`` of fit has not met these inputs."""
        digest = hashlib.sha256(repr([(array.dtype.str, array.shape) for array in inputs]).encode())
        for array in inputs:
            digest.update(array.tobytes())
        if (name := f"{kind}/{digest.hexdigest()[:32]}") not in self.used:
            self.used[name] = self.earlier[name] if name in self.earlier else fit()
        return self.used[name]

    def numbers(self, kind: str, inputs: Sequence[NDArray[Any]], fit: Callable[[], FloatArray]) -> FloatArray:
        """As ``content``, for a fit that gives a row of numbers."""
        return np.frombuffer(self.content(kind, inputs, lambda: fit().astype("<f8").tobytes()), "<f8")
