"""Buildings and their meters, monthly use, targets and the year's outlook. None of it is public."""

from nightwatt.accounts._estate import GENERATION, Estate, MeterFacts, completed, is_energy
from nightwatt.accounts._last_year import last_years_kw
from nightwatt.accounts._levels import PORTFOLIO, excess_of_submeters, portfolio_rows, site_rows
from nightwatt.accounts._months import FinancialYear, Months, meter_months
from nightwatt.accounts._outlook import Projection, meter_outlook, projected, summed_outlooks
from nightwatt.accounts._peaks import Demand, summed
from nightwatt.accounts._targets import Target, with_targets
from nightwatt.accounts._use import Use, whole_use
from nightwatt.accounts._workbook import finance_rows, write_finance_workbook
