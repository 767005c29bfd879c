"""Who sends migrants to whom."""
