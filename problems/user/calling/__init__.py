"""Calling a user's code in this process, and reading what it returns."""
