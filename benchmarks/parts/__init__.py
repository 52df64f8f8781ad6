"""Programs that the benchmarks start, and what they share."""
