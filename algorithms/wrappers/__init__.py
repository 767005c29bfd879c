"""Behaviour that any algorithm can be given: another start, and restarts."""
