"""What the benchmarks share or call: data, planted cases, judges and rivals. None is run by itself."""
