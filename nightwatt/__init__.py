"""Methods for building meter data, as plain functions on arrays and frames.

The public names are those in each subpackage's ``__all__``. Modules whose names start with an underscore are
private.
"""

from nightwatt._errors import InputError, NightwattError, NotEnoughDataError

__all__ = ["InputError", "NightwattError", "NotEnoughDataError"]
