"""The `[problem]` section: its keys, the problem built from them, and its warm start."""
