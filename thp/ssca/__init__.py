"""The solvers: surrogates, the dual, the online loops and the closing step."""
