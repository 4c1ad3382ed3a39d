"""Forecasts: training and choosing the model, issuing each night, its totals and peaks, and the log."""
