"""Forecast the load of many meters with one model."""

from nightwatt.forecast._frames import forecast_next_days

__all__ = ["forecast_next_days"]
