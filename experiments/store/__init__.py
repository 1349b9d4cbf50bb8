"""The results folder. Reading takes no lock, and imports none of Hydra, Ray and MLflow."""

from experiments.store.layout import StoreError
from experiments.store.reader import (
    list_parts,
    read_experiments,
    read_part,
    read_records,
    read_sweeps,
    read_table,
)

__all__ = [
    "StoreError",
    "list_parts",
    "read_experiments",
    "read_part",
    "read_records",
    "read_sweeps",
    "read_table",
]
