"""Faults placed at the n-th step of a stored search or run, as SQLite's tests place them."""
