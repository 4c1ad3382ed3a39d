"""Messages about a run's findings and failures."""
