"""Who runs the islands and evaluates their trials, which never changes the result."""
