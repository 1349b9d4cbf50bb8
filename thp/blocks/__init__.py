"""The slow variables, in blocks that the solvers need not tell apart."""

from thp.blocks.base import Block, EntryBlock, Values, of_part
from thp.blocks.declared import Choice, Declared, Interval, Phases, Priorities, declared
from thp.blocks.product import Product, move_entries

__all__ = [
    "Block",
    "Choice",
    "Declared",
    "EntryBlock",
    "Interval",
    "Phases",
    "Priorities",
    "Product",
    "Values",
    "declared",
    "move_entries",
    "of_part",
]
