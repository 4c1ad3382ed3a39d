"""Tariffs: the one place where kWh become money and CO₂."""

from nightwatt.tariffs._bill import bill
from nightwatt.tariffs._files import read_tariff
from nightwatt.tariffs._tariff import Tariff

# isort: split
# The rest serves the application, and is not public.
from nightwatt.tariffs._capacity import capacity_exceeded, peak_warning, spare_capacity
from nightwatt.tariffs._rates import Dated
from nightwatt.tariffs._supplier import bill_findings
from nightwatt.tariffs._supply import Rates, Supply
from nightwatt.tariffs._tariff import flat_tariff, total, unusual_prices

__all__ = ["Tariff", "bill", "read_tariff"]
