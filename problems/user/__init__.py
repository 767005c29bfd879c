"""A user's own problem: its variables, its code, and what happens when that code fails."""
