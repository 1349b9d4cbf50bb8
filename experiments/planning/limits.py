"""The largest sweep. The limits of one simulation are in thp.core.validation."""

MAX_COMBINATIONS = 1_000_000  # of the swept values, before those that coincide are merged
MAX_SIMULATIONS = 10_000_000  # points times seeds
