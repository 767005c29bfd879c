"""Self-contained HTML reports and figures, for a run or a study."""
