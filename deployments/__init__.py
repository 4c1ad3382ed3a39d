"""Ways to start flows. The ``nightwatt`` command is public; the Python objects here are not."""

# Switches off the libraries' telemetry before any of them loads.
import tasks  # noqa: F401
