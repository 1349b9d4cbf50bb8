"""The comparison methods, one a file."""
