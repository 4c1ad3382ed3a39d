"""Whether a saving can be relied on, and why not."""
