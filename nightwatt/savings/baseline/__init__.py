"""The baseline: which readings it may learn from, and its models of hours, days and bills."""
