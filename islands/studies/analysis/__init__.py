"""From finished runs to ranks, tests, a verdict and its tables."""
