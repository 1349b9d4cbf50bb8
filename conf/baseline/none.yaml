# No baseline: only the solver runs.
