"""Which keys of a stored run the mirror wrote. It may change or remove no other."""

import re
import zlib
from collections.abc import Mapping

from experiments import formats
from experiments.analysis.names import MEASURES
from experiments.store.metrics import MESSAGES
from experiments.tracking import names
from experiments.tracking.backend import CONTENT, IDENTITY, Run
from experiments.tracking.views import COLOUR, COLOURS, POWER_UNIT, STATUS, SUMMARY_TAGS

WRITTEN = "thp.written"  # the tag with a checksum of each key that the mirror put on a run
DIGITS = 6  # of such a checksum
LONGEST_TAG = 8000
METRIC_NAMES = "thp.metrics"  # the tag that lists the further metrics of a run
TRACES = ("trace_objective", "trace_constraint", "held_out_objective", "held_out_shortfall")
NOTES = ("status", "reason", "violation", "warning", "stop_reason")  # fields of an outcome that become tags
PROVENANCE = ("mlflow.source.name", "mlflow.source.git.commit", "channel_note")
RESERVED = {IDENTITY, CONTENT, WRITTEN, STATUS, *SUMMARY_TAGS, POWER_UNIT, METRIC_NAMES, "kind"}


def written_tag(run: Run) -> dict[str, str]:
    """The tag that records a run's keys. With a tag's key goes its value, so one that is edited stays too."""
    entries = _entries(run) + [f"{key}={value}" for key, value in run.tags.items()]
    checksums = "".join(map(_checksum, entries))
    return {WRITTEN: checksums * (len(checksums) <= LONGEST_TAG)}


class OwnedKeys:
    """The mirror's keys on a run with these tags. It also owns each metric and parameter of the `new` run."""

    def __init__(self, tags: Mapping[str, str], new: Run | None = None) -> None:
        self._tags = tags
        self._written = set(re.findall("." * DIGITS, tags.get(WRITTEN, "")))
        self._new = set(_entries(new) if new else ())
        self._methods = {names.key(word) for word in tags.get("methods", "").split()}
        self._measures = {*MEASURES, *TRACES, *tags.get(METRIC_NAMES, "").split()}

    def metric(self, key: str) -> bool:
        if self._tags.get("kind") == "summary":
            usual = re.sub("_(low|high)$", "", key) in self._measures or bool(formats.COUNTS.fullmatch(key))
        else:
            usual = self._of_method(key) in self._measures
        return self._owns(f"metric {key}", usual)

    def param(self, key: str) -> bool:
        return self._owns(f"param {key}", (self._of_method(key) or key).startswith(("solver.", "baseline.")))

    def tag(self, key: str) -> bool:
        """A tag that the run lacks is free for the mirror to write."""
        value, kind = self._tags.get(key), self._tags.get("kind", "")
        if key in RESERVED or value is None or (key == "notes" and formats.MARKS.match(value)):
            return True
        usual = key in names.TAGGED or (kind == "simulation" and key in ("methods", *PROVENANCE))
        usual |= self._of_method(key) in (*NOTES, MESSAGES) or (key == COLOUR and value in COLOURS)
        return self._owns(f"{key}={value}", usual or formats.wrote_tag(key, self._tags))

    def _owns(self, entry: str, usual: bool) -> bool:
        """If the run is too old or too large to list its entries, the mirror owns the `usual` ones."""
        return entry in self._new or (_checksum(entry) in self._written if self._written else usual)

    def _of_method(self, key: str) -> str | None:
        """What follows the label, in a key that starts with the label of one of the run's methods."""
        label, _, rest = key.partition("/")
        return rest if label.partition(" ")[0] in self._methods else None


def _entries(run: Run) -> list[str]:
    return [*(f"metric {key}" for key in run.latest), *(f"param {key}" for key in run.params)]


def _checksum(text: str) -> str:
    return f"{zlib.crc32(text.encode(errors='replace')):08x}"[:DIGITS]
