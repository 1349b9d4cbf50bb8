"""From a results folder to figures, tables and one page: rows -> views -> comparisons -> files."""
