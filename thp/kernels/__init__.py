"""Compiled code that rates several samples at a time, and its cache."""
