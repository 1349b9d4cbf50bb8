"""Per-drop figures of the paper's experiments."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from experiments.analysis import names
from experiments.analysis.history import History, read_histories
from experiments.analysis.rows import Row, grouped
from thp.core.arrays import Real


class NoEvidence(Exception):
    """The folder lacks what a claim needs. The message says what."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """Rows of one experiment. Figures come as vectors along `seeds`, with NaN for a drop that has none."""

    rows: Sequence[Row]
    folder: Path
    seeds: Sequence[int]
    consulted: list[Row] = field(default_factory=list)  # grows with each look-up, to trace a verdict

    def along(self, key: str, least: int = 1) -> dict[Any, "Evidence"]:
        """The evidence at each numeric value of a key, in rising order."""
        groups = grouped(self.rows, lambda row: row.config.get(key))
        values: list[Any] = [value for value in groups if names.is_number(value)]
        if len(values) < least:
            raise NoEvidence(f"needs {least} or more values of {key}")
        return {value: replace(self, rows=groups[value]) for value in sorted(values)}

    def within(self, problem: str) -> "Evidence":
        return replace(self, rows=[row for row in self.rows if row.config.get("problem.name") == problem])

    def select(self, method: str, rf: str = "full_dps", bits: int | None = None) -> list[Row]:
        wanted = method, rf, bits
        rows = [
            r for r in self.rows if (r.method, r.config.get("rf.name"), r.config.get("rf.bits")) == wanted
        ]
        if not rows:
            raise NoEvidence(
                f"no results of {method} on {names.phrase((('rf.name', rf), ('rf.bits', bits)))}"
            )
        if any(row.violation for row in rows):
            raise NoEvidence(f"{method} breaks its limits")
        self.consulted.extend(rows)
        return rows

    def of(
        self, method: str, rf: str = "full_dps", bits: int | None = None, measure: str = "objective"
    ) -> Real:
        """A measure on the feasible drops."""
        rows = self.select(method, rf, bits)
        return self._by_seed(rows, lambda row: row.measures[measure] if row.usable(measure) else math.nan)

    def course(self, method: str, rf: str, figure: Callable[[Row, History], float]) -> Real:
        """A figure of each solve, infeasible ones included."""
        rows = self.select(method, rf)
        histories = read_histories(self.folder, rows, {row.key for row in rows})
        return self._by_seed(
            rows, lambda row: figure(row, histories[row.key]) if row.key in histories else math.nan
        )

    def _by_seed(self, rows: list[Row], figure: Callable[[Row], float]) -> Real:
        found = {row.seed: figure(row) for row in rows}
        if len(found) < len(rows):
            raise NoEvidence("the folder holds this experiment at several settings")
        return np.array([found.get(seed, math.nan) for seed in self.seeds])
