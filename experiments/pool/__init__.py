"""One pool of Ray actors for a whole grid. Ray is imported only when a pool is entered."""
