"""Two-timescale hybrid precoding: the mathematics."""
