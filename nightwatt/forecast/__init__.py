"""Forecast the load of many meters with one model."""
