"""Reading a run, in memory or from its folder. Nothing here writes to one."""
