# No metric: only the usual columns.
