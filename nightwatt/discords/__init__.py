"""Find the days on which a site or a meter did not behave as usual."""

from nightwatt.discords._aldi import site_discords
from nightwatt.discords._labels import label_days
from nightwatt.discords._profile import daily_matrix_profile

__all__ = ["daily_matrix_profile", "label_days", "site_discords"]
