"""Control charts on the shape of each day's load."""

from nightwatt.shapes._charts import control_charts

__all__ = ["control_charts"]
