"""The old names, until experiments.running imports experiments.analysis.caveats."""

from experiments.analysis.caveats import WarningCounts as Doubts
from experiments.analysis.caveats import exclusion_reason as setback
from experiments.analysis.caveats import first_line, mark_notes, marks, mixed_methods
from experiments.analysis.caveats import format_counts as counted
from experiments.analysis.caveats import format_drops as drops

__all__ = ["Doubts", "counted", "drops", "first_line", "mark_notes", "marks", "mixed_methods", "setback"]
