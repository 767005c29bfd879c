"""Throughput beside pygmo and SciPy on equal work: `python -m benchmarks.speed`."""
