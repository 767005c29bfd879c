"""Where the work may run: CPUs, Slurm, and starting or joining Ray."""
