"""The files that people type or save: specs, edge lists and tables of points."""
