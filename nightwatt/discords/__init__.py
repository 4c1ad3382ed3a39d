"""Find the days on which a site or a meter did not behave as usual."""

from nightwatt.discords._aldi import site_discords
from nightwatt.discords._labels import label_days
from nightwatt.discords._profile import daily_matrix_profile

# isort: split
# The rest serves the application, and is not public.
from nightwatt.discords._aldi import MIN_METERS, aldi_plus
from nightwatt.discords._cleaning import DEVIATIONS, days_to_drop, largest_deviation
from nightwatt.discords._labels import day_labels, meter_days
from nightwatt.discords._periods import meter_periods
from nightwatt.discords._profile import meter_profile
from nightwatt.discords._site import SITE_WIDE_SHARE, site_shares, with_site_context

__all__ = ["daily_matrix_profile", "label_days", "site_discords"]
