"""Carrying out a plan: the driver's loop, signals, provenance and the terminal."""
