"""The report: read the tables, and write each page atomically under ``reports``.

Each task returns a failure for every page that it had to leave as it was.
"""
