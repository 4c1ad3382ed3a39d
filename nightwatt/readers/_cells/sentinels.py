"""Numbers that loggers write in place of a reading."""

import numpy as np

from nightwatt.core import BoolArray, FloatArray

SENTINEL = "a logger's code for a missing value"
"""The reason for which such a cell is set aside."""
_LARGEST_FLOAT32 = float(np.finfo(np.float32).max)
_NEVER_REAL = np.array(
    [
        *(-(10.0**digits - 1) for digits in range(4, 11)),
        *(-999.9, -999.99, -999.999, -9999.9, -9999.99, -9999.999, -99999.9, -99999.99, -999999.9),
        *(10.0**digits - 1 for digits in range(8, 13)),
        *(99999999.9, 99999999.99),
        *(-32767, -32768, 2**31 - 1, 1 - 2**31, -(2**31), 2**32 - 1, 2**32 - 2),
        *(2.0**63, -(2.0**63), 2.0**64),
    ]
)
"""Rows of nines and the limits of integer types. Shorter ones, such as 9999 and -999, can be real."""
_NEVER_AIR = (99.9, 999, 999.9, 999.99, 9999, 9999.9, 99999, 32767, 65535, -99, -99.9, -99.99, -999)


def is_sentinel(written: FloatArray) -> BoolArray:
    """Which numbers, as a file wrote them, are no reading in any unit, on any meter or dial."""
    size = np.abs(written)
    found = (written < -999) | (size >= 10**8 - 1)
    if found.any():
        found[found] = (size[found] > 0.999 * _LARGEST_FLOAT32) | np.isin(written[found], _NEVER_REAL)
    return np.asarray(found)


def is_weather_sentinel(written: FloatArray) -> BoolArray:
    """The further codes of weather files. Some can be real, as 99.9 °F is, so check the range too."""
    return np.isin(written, _NEVER_AIR)
