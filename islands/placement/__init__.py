"""Where the work runs, which never changes its result. Only this package imports Ray."""
