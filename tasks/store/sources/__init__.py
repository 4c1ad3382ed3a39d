"""The inbox, the versions of its files, and each meter's history of rows."""
