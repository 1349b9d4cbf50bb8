# No metric. The results have only the usual columns.
