"""Outcomes as the store's rows. The actors encode them, so that the driver only has to write them."""

import time
from dataclasses import replace
from typing import NamedTuple

from experiments.record import Record, result_key
from experiments.store import metrics, parts
from thp.simulation.outcome import Outcome

PART_ROWS = 64  # so many are worth a file of their own


class EncodedRows(NamedTuple):
    """The results of a batch."""

    rows: parts.Packed | bytes  # a whole part, or a few rows in Arrow's format, which is quick to join
    values: list[tuple[str, metrics.Values]]  # of their metrics, each with its row's key
    failures: list[Record]


def encode(outcomes: list[tuple[Record, int, Outcome]]) -> list[EncodedRows]:
    """Each outcome comes with any record of its series, and with its own seed."""
    records, now = [], time.time()
    for like, seed, outcome in outcomes:
        key = result_key(like.point, like.setting, like.version, seed)
        records.append(replace(like, key=key, seed=seed, finished=now, outcome=outcome))
    table = parts.table_of(records)
    rows = parts.pack(table) if len(table) >= PART_ROWS else table.to_batches()[0].serialize().to_pybytes()
    values = [(record.key, record.outcome.metrics) for record in records if record.outcome.metrics]
    return [EncodedRows(rows, values, [record for record in records if record.outcome.status == "failed"])]
