"""Non-routine events: finding them in the baseline year and the reporting period, and reviewing them."""
