"""Readers of file formats. They know no mathematics, and import only `thp.core`."""
