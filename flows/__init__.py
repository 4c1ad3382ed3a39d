"""Prefect flows. Their names and parameters are public; modules that start with an underscore are not."""

# Switches off the libraries' telemetry before any of them loads.
import tasks  # noqa: F401
