"""Fault screening: the hours whose reading is not to be trusted. Methods reach it as ``Meter.faults``.

Each check compares a meter with its habits.
Thresholds are empirical, and scored by ``benchmarks.labels``.
"""

from nightwatt.core.faults._habits import Habits
from nightwatt.core.faults._periods import find_period_faults
from nightwatt.core.faults._screening import Faults, find_faults
from nightwatt.core.faults._search import Fault
