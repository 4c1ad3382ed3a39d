"""Names of methods that the command line needs before any numerical library has loaded."""

from typing import Literal, get_args

Cleaning = Literal["none", "2sd", "aldi", "aldi_plus", "nightwatt"]
CLEANINGS: tuple[Cleaning, ...] = get_args(Cleaning)
StudyName = Literal["cleaning", "forecast", "savings", "labels"]
STUDIES: tuple[StudyName, ...] = get_args(StudyName)
