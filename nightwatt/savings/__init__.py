"""Estimate what a retrofit saved, adjusted for non-routine events."""

from nightwatt.savings._estimate import estimate_savings
from nightwatt.savings._result import Savings
from nightwatt.savings._reviews import Review

# isort: split
# The rest serves the application, and is not public.
from nightwatt.savings._groups import group_totals
from nightwatt.savings._money import counted_days, valued
from nightwatt.savings._portfolio import portfolio_totals
from nightwatt.savings._project import added_load, first_baseline_day, project_savings
from nightwatt.savings._reviews import Dates, latest_decisions, open_candidates
from nightwatt.savings.adjustment._adjustment import AdjustmentMethod
from nightwatt.savings.baseline._baseline import BaselineKind
from nightwatt.savings.baseline._hours import BASELINE_DAYS, MIN_BASELINE_DAYS
from nightwatt.savings.events._events import Detector, Reporting, detect
from nightwatt.savings.uncertainty._peers import MOST_PEERS, peer_days, peer_use
from nightwatt.savings.uncertainty._placebo import Placebo, fit_placebos
from nightwatt.savings.verdict._doubts import Works
from nightwatt.savings.workbook._workbook import write_workbook

__all__ = ["Review", "Savings", "estimate_savings"]
