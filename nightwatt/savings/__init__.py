"""Estimate what a retrofit saved, adjusted for non-routine events."""

from nightwatt.savings._estimate import estimate_savings
from nightwatt.savings._result import Savings
from nightwatt.savings._reviews import Review

# isort: split
# The rest serves the application, and is not public.
from nightwatt.savings._adjustment import AdjustmentMethod
from nightwatt.savings._baseline import Model
from nightwatt.savings._events import Detector, Reporting, detect
from nightwatt.savings._hours import BASELINE_DAYS, MIN_BASELINE_DAYS
from nightwatt.savings._kept import KeptFits
from nightwatt.savings._money import valued
from nightwatt.savings._peers import MOST_PEERS, peer_days, peer_use
from nightwatt.savings._placebo import Placebo, fit_placebos
from nightwatt.savings._portfolio import portfolio_totals
from nightwatt.savings._project import first_baseline_day, project_savings
from nightwatt.savings._reviews import Dates, latest_decisions, open_candidates
from nightwatt.savings._workbook import write_workbook

__all__ = ["Review", "Savings", "estimate_savings"]
