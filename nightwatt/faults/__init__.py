"""Fault screening: the readings that are not to be trusted. None of it is public.

Each check compares a meter with its own habits. Thresholds were set on Cambridge's meters, and are scored by
``benchmarks.labels``, ``benchmarks.zeros`` and ``benchmarks.coarse_findings``.
"""

from nightwatt.faults._habits import Habits, habits_of
from nightwatt.faults._periods import period_faults
from nightwatt.faults._scale import multipliers
from nightwatt.faults._screening import Faults, faulty_hours, screen
from nightwatt.faults._search import Fault
from nightwatt.faults._years import in_window, label_window, settled_hours, trusted_load
