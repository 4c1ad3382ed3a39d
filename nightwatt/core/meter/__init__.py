"""One meter's readings at any resolution, with its weather, and how callers' input becomes one."""
