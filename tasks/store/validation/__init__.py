"""The checks of new data, through Great Expectations."""
