"""Each paper's experiments, rerun. A module a paper lists them in its `TABLES`."""

PAPERS = ("hsoga", "eacsc", "coea_oed", "crossover_scale", "multiobjective")
