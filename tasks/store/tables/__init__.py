"""Immutable parts, and the manifest that says which of them make up each table."""
