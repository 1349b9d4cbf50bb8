"""From the command line to jobs: overrides -> grids -> configs -> points and methods -> a plan."""
