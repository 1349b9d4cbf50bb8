"""What every method may use: scales, the dual solver, power allocation, the refit, starts and the search."""
