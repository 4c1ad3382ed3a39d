"""The tasks of ``compare``, one module a study."""
