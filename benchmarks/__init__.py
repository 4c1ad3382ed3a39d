"""Benchmarks. Run each as ``uv run python -m benchmarks.NAME DATA``; docs/benchmarks.md describes DATA."""
