"""Searches that fill any number of slots, and use the evaluations of other islands."""
