"""Waste: use that has risen and stayed up, against recent weeks or a year earlier. None of it is public."""

from nightwatt.waste._episodes import DRIFT_DAYS
from nightwatt.waste._hours import hours_of
from nightwatt.waste._method import METHOD, Method
from nightwatt.waste._rises import Rise, lasting_rises
from nightwatt.waste._table import find_waste, waste_table
