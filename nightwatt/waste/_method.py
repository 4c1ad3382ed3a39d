"""The constants of the search for waste. They were set on Cambridge 2009 and 2010.

``benchmarks.hindsight`` and ``benchmarks.mornings`` score them. Shares are of ``ExpectedUse.size_kw``.
"""

from dataclasses import dataclass

from nightwatt.core import Cusum


@dataclass(frozen=True)
class Method:
    base_load_share: float = 0.13
    """A step in the mean of a day's lowest hours counts from this share."""
    working_day_share: float = 0.25
    """So does one in the mean load of working days, or in that of their closed hours."""
    day_off_share: float = 0.4
    """So does one in the mean load of days off, which differ more among themselves."""
    step_sds: float = 1.3
    """A step must also be this many standard deviations of the meter's ordinary errors."""
    new_share: float = 0.2
    """This share of it must lie above what whole days used a year earlier, or it is a return from a dip."""
    step: Cusum = Cusum(threshold_days=5, margin=0.15, min_days=6)
    weekend_step: Cusum = Cusum(threshold_days=4, margin=0.15)
    like_days: int = 10
    """The level before a step is the median of this many days of each kind."""
    lags_days: tuple[int, int] = (7, 28)
    """A step must clear the level of a week ago and of a month ago, or it only ends a dip."""

    growth_share: float = 0.14
    """Growth counts from this share above a year earlier."""
    growth: Cusum = Cusum(threshold_days=5, margin=2, min_days=14)
    dip_share: float = 0.1
    """Last year was in a dip as far as it lay more than this share below the year before."""

    back_share: float = 0.7
    """The load is back when less than this share of the smallest rise that counts is left."""
    min_back_days: int = 7
    max_back_days: int = 28
    """It must stay back for longer than the meter's dips last, within these bounds."""
    relapse_days: int = 56
    """A rise that comes this soon after another's end is the same waste."""
    min_fix_days: int = 35
    """A shorter waste is an episode, and its end saves nothing a year."""
    rate_days: int = 28
    """The latest days give the rate of a waste."""
    max_age_days: int = 728
    """A rise that nobody has mended or accepted in two years is the building's normal."""


METHOD = Method()
