"""One module a study: which tasks run over which batches. Each gives its trials to ``compare``."""
