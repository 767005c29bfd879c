"""Long experiments: speed beside other optimisers, and results beside the papers' tables."""
