"""Methods for building meter data, as plain functions on arrays and frames.

``core`` holds one checked meter, and each topic beside it builds on that. A package is used through its face,
its ``__init__``. Only the names in a face's ``__all__`` are public.
"""

from nightwatt._errors import InputError, NightwattError, NotEnoughDataError

# isort: split
# The rest serves the application, and is not public.
from nightwatt._bills import bill_overdue_after_days, bill_rhythm_days
from nightwatt._methods import CLEANINGS, STUDIES, Cleaning, StudyName

__all__ = ["InputError", "NightwattError", "NotEnoughDataError"]
