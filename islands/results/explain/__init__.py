"""What a run's evaluations tell of its answer. Nothing here evaluates a point."""
