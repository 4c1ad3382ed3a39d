"""Intervals on a saving, from backtests and from the site's meters that have no project."""
