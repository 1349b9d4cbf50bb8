"""Readers for the files that channels come in."""
