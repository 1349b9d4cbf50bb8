"""The old names, until experiments.running imports experiments.analysis.comparison."""

from experiments.analysis.comparison import Summary, summaries

__all__ = ["Summary", "summaries"]
