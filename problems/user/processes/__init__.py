"""Getting a user's code into another process, and keeping watch on it there."""
