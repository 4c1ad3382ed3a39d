"""Control charts on the shape of each day's load."""

from nightwatt.shapes._charts import control_charts

# isort: split
# The rest serves the application, and is not public.
from nightwatt.shapes._charts import STATISTIC_NAMES, Limits, load_shapes
from nightwatt.shapes._statistics import DURATIONS, daily_statistics, finer_readings

__all__ = ["control_charts"]
