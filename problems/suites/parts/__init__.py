"""What the classic and CEC suites are built from: formulas, and frames that move them."""
