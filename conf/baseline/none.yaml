# No baseline. Only the solver runs.
