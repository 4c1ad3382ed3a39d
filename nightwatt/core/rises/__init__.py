"""Lasting rises: load that went up against the days before it, and stayed up.

Thresholds are empirical. They were set on the Cambridge meters, and are scored by ``benchmarks.mornings``.
"""

from nightwatt.core.rises._rise import Rise
from nightwatt.core.rises._scan import DRIFT_DAYS, lasting_rises, period_rises
from nightwatt.core.rises._signs import Pattern
