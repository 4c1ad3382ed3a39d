"""Where and how tasks run: the lock, the workers and their progress."""
