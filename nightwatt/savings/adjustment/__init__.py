"""Non-routine adjustments: the use that the days of an event would have had without it."""
