"""From what a user wrote to a checked plan of a run."""
