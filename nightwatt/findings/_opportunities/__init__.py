"""Opportunities: waste that was always there.

``opportunity_profile`` cuts a meter's year into pools of kWh that do not overlap, one for each kind, and
holds each against the meter's own best. ``opportunities`` holds the pools against like meters, and ranks
what they could save. The thresholds are cautious choices: none is fitted to savings that were measured.
"""

from nightwatt.findings._opportunities._profile import Wasted, opportunity_profile, profile_columns
from nightwatt.findings._opportunities._ranking import OPPORTUNITY_NAMES, opportunities
from nightwatt.findings._opportunities._when import pool_hours
