"""The data of a report: a results folder, and the part of it that a spec selects for one panel or table."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from experiments.analysis import names
from experiments.analysis.comparison import TableEntry, compare
from experiments.analysis.curves import read_before_closing
from experiments.analysis.layout import View
from experiments.analysis.results import Results
from experiments.analysis.rows import Row
from experiments.analysis.selection import SelectionError, Selector, confounded_keys
from experiments.errors import suggestion
from experiments.reporting.spec import MethodSpec, PanelSpec, SelectionSpec, Spec, SpecError, TableSpec
from experiments.reporting.styles import assign_styles
from experiments.reporting.text import MathText, join_text, plain_text, with_latex
from experiments.store import StoreError
from experiments.store.parts import QUANTILES
from experiments.store.reader import read_arrays
from thp.problems.base import WEIGHTED_LABELS

AS_REFERENCE = "one of the methods, so it cannot be the reference"
ARRAYS = ("trace_objective", "trace_constraint", "checkpoints", "timeline", "user_rates", *QUANTILES)


class ReportData:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.results = Results(folder)
        self.rows, self.sweeps = self.results.rows(), self.results.sweeps
        if not self.rows:
            raise StoreError(f"{folder} holds no results yet. Run a sweep with this `out` first.")
        self.selector = Selector(self.results, self.rows)
        self._arrays: dict[str, dict[str, Any]] = {}

    @cached_property
    def before_closing(self) -> dict[str, np.void]:
        return read_before_closing(self.folder, self.rows)

    def arrays(self, rows: list[Row], name: str) -> list[np.ndarray]:
        """One of ARRAYS for each of these rows that has it."""
        if lacking := {row.key for row in rows}.difference(self._arrays):
            self._arrays |= {one["key"]: one for one in read_arrays(self.folder, lacking, ARRAYS)}
        found = (self._arrays[row.key][name] for row in rows)
        return [array for array in found if array is not None and len(array)]


@dataclass(frozen=True, eq=False)
class SelectedResults:
    source: ReportData
    view: View
    styles: dict[str, dict[str, Any]]  # by label, for all of the spec's methods
    warn: Callable[[str], None]  # of something that the spec asks for and does not get
    compared: list[TableEntry]  # grows with each comparison, for the report's warnings

    @property
    def measures(self) -> list[str]:
        """The names of the numeric columns, the folder's metrics among them."""
        return list(self.source.rows[0].measures)

    def __post_init__(self) -> None:
        if any(key in names.POWER_KEYS for key in self.view.axis):
            self._require_one_power_unit()

    def _require_one_power_unit(self) -> None:
        if len({row.power_unit for row in self.view.rows}) > 1:
            raise SpecError(
                "it mixes powers in dBm with powers in dB over the noise. "
                "Choose one, as in `where: {power_unit: dBm}`."
            )

    @property
    def axis_label(self) -> MathText:
        """The name of the x axis, with a symbol such as K in italics. A numeric one names all its keys."""
        axis, unit = self.view.axis, self.view.rows[0].power_unit
        parts = [names.axis_name(keys, unit) for keys in (zip(axis) if self.view.numeric else [axis])]
        known = {key.label for key in names.KEYS.values()}
        own = (re.sub(r" ([KMS])$", r" $\1$", name) if name in known else join_text(name) for name in parts)
        return MathText(", with ".join(own))

    def entries(self, measure: str) -> list[TableEntry]:
        entries = compare(self.view, check_choice(measure, self.measures, "a numeric column"))
        if measure == "objective" and len(set(map(names.objective_kind, self.view.rows))) > 1:
            objectives = sorted({row.objective_label for row in self.view.rows})
            raise SpecError(
                f"it mixes different objectives: {'; '.join(objectives)}. "
                "Choose one problem or power_unit in `where`, or show a column such as sum_rate."
            )
        self.compared.extend(entries)
        return entries

    def measure_label(self, measure: str) -> str:
        if measure == "power_db":
            self._require_one_power_unit()
        weighted_first = min(self.view.rows, key=lambda row: row.objective_label in WEIGHTED_LABELS)
        return names.measure(measure, weighted_first).label

    def caption(self, subject: str) -> MathText:
        """Such as "Sum rate by users K, at rf.bits=3"."""
        axis = re.sub(r"^[A-Z](?=[a-z])", lambda first: first[0].lower(), self.axis_label)
        facet = tuple(item for item in self.view.facet if item[1] is not None)
        along = MathText(f" by {axis}" if self.view.axis else "")
        units = sorted({row.power_unit for row in self.view.rows})
        fixed = f", at {names.overrides(facet)}" if facet else ""
        if units != ["dB"] and any(key in names.POWER_KEYS for key, _ in facet):
            fixed += f" (powers in {' or '.join(units)})"
        return join_text(subject, along, fixed)


class SpecResolver:
    """Applies the filters and styles of one spec to a folder."""

    def __init__(self, source: ReportData, spec: Spec) -> None:
        self._source, self._spec = source, spec
        self.compared: list[TableEntry] = []
        parts = [spec, *(panel for figure in spec.figures.values() for panel in figure.each_panel())]
        self._given = [(label, one.style) for part in parts for label, one in part.methods.items() if one]
        self._methods = self._defined(spec, {})
        self._styles = self._styled(self._methods)
        if spec.reference and spec.methods:
            check_choice(spec.reference, spec.methods, AS_REFERENCE)

    def select(self, choice: PanelSpec | TableSpec, warn: Callable[[str], None]) -> SelectedResults:
        selector, where = self._source.selector, self._spec.where | choice.where
        axis = selector.axis(choice.columns if isinstance(choice, TableSpec) else choice.x)
        paired = choice.kind == "difference"  # then it needs its reference
        methods = self._defined(choice, self._methods) or self._methods
        if not methods:
            filters = selector.methods(where, axis)
            methods = {join_text(label): MethodSpec(**own) for label, own in filters.items()}
        reference = choice.reference or self._spec.reference
        if reference and reference not in methods and (paired or choice.reference):
            known = check_choice(reference, [*methods, *self._methods], AS_REFERENCE)
            methods = {MathText(known): self._methods[known], **methods}
        by_label = {with_latex(label, one.latex): one.filter for label, one in methods.items()}
        view = selector.view(by_label, where, axis, reference)
        if paired and reference and view.reference.label != reference:
            raise SpecError(f"the reference, {reference}, has no result here. Change `reference` or `where`.")
        if absent := [label for label in methods if label not in {one.label for one in view.series}]:
            warn(f"no result of {'; '.join(map(plain_text, absent))} matches `where`, so it is left out.")
        if len(axis) == 1 and (others := confounded_keys(view)):
            warn(f"{', '.join(others)} also changes along {axis[0]}, and may cause what you see.")
        shared = all(self._methods.get(label) is one for label, one in methods.items())
        styles = self._styles if shared else self._styled(methods)
        return SelectedResults(self._source, view, styles, warn, self.compared)

    def _defined(self, choice: SelectionSpec, known: dict[str, MethodSpec]) -> dict[str, MethodSpec]:
        """A label without a filter is one of the spec's methods, or else the name of a method."""

        def named(label: str) -> MethodSpec:
            if known:
                return known[check_choice(label, known, "one of the methods")]
            return MethodSpec.model_validate(plain_text(label))

        return {label: one or named(label) for label, one in choice.methods.items()}

    def _styled(self, methods: dict[str, MethodSpec]) -> dict[str, dict[str, Any]]:
        owners = {}
        for label, method in methods.items():
            with errors_named(f"methods.{label}"):
                if not (found := self._source.selector.find(method.filter)):
                    raise SpecError("no result has all of these values. Remove or change one.")
            owners[label] = found[0][0].method, method
        return assign_styles(owners, self._given)


@contextmanager
def errors_named(key: str) -> Iterator[None]:
    try:
        yield
    except (SpecError, SelectionError) as error:
        raise SpecError(f"{key}: {error}") from None


def check_choice(name: str, known: Iterable[str], what: str) -> str:
    choices = list(known)
    if name not in choices:
        hint = suggestion(name, choices) or f" Use one of these: {'; '.join(choices)}."
        raise SpecError(f"{name} is not {what}.{hint}")
    return name
