"""The algorithms themselves. Each is imported only when `catalog.py` is asked for it."""
