"""What methods, config keys and measures are called, and their order."""

import math
from typing import Any, NamedTuple

from experiments.analysis.rows import Row, Settings, group_of
from experiments.record import Record
from thp.problems.base import WEIGHTED_LABELS

METHODS = {
    "ssca": "SSCA",
    "ssca_paper": "SSCA (paper)",
    "saa": "SAA",
    "slnr_max": "SLNR-max",
    "slnr_max_raw": "SLNR-max (raw)",
    "jsdm": "JSDM",
    "jsdm_per_group": "JSDM (per group)",
    "cb": "CB-like",
    "ao_fhp": "AO-FHP",
    "phased_zf": "Phased ZF",
    "pe_altmin": "PE-AltMin",
    "mo_altmin": "MO-AltMin",
    "omp": "OMP",
    "alkhateeb": "Alkhateeb",
    "hybrid_bd": "Hybrid BD",
    "digital_zf": "Digital ZF",
    "digital_bd": "Digital BD",
    "digital_rzf": "Digital RZF",
    "digital_wmmse": "Digital WMMSE",
}
RECONSTRUCTED = ("slnr_max", "slnr_max_raw", "jsdm", "jsdm_per_group", "cb")
STRUCTURES = {
    "full_dps": "full DPS",
    "full_codebook": "full codebook",
    "partial_dps": "partial DPS",
    "partial_codebook": "partial codebook",
}
LINKS = {"rzf": "RZF", "zf": "ZF", "mrt": "MRT", "bd": "BD", "wmmse": "WMMSE"}
AXES = {
    "system.users": "Users K",
    "system.antennas": "Antennas M",
    "system.chains": "RF chains S",
    "superframe.frames": "Frames",
    "superframe.train": "Training frames",
    "superframe.refresh": "Frames between fits",
    "superframe.symbols": "Symbols a slot",
    "problem.power_db": "Power budget (dB)",
    "problem.max_power_db": "Power limit (dB)",
    "problem.target_rate": "Target rate (bit/s/Hz)",
    "rf.name": "RF structure",
    "rf.bits": "Phase bits",
    "channel.name": "Channel",
    "channel.paths": "Paths",
    "channel.subcarriers": "Subcarriers",
    "channel.bandwidth_mhz": "Bandwidth (MHz)",
    "channel.delay_spread_ns": "Delay spread (ns)",
    "channel.drift_deg": "Drift (degrees)",
    "channel.carrier_ghz": "Carrier (GHz)",
    "channel.delay_frames": "Age of the samples (frames)",
    "channel.estimation_error_db": "Estimation error (dB)",
    "channel.arrival_spread_deg": "Arrival spread (degrees)",
    "channel.path_loss": "Path loss model",
    "channel.radius_m": "Cell radius (m)",
    "channel.min_distance_m": "Least distance (m)",
    "channel.station_distance_m": "Distance between stations (m)",
    "channel.noise_figure_db": "Noise figure (dB)",
    "link.name": "Link",
    "csi.pilot_db": "Pilot SNR (dB)",
    "csi.correlation": "Correlation of the estimate",
    "system.user_antennas": "Antennas of a user",
    "system.user_chains": "RF chains of a user",
    "system.streams": "Streams of a user",
}
POWER_KEYS = ("problem.power_db", "problem.max_power_db")  # in dBm under a link budget

# What null means for a key, and on which side of the numbers that puts it. Any other null is on the left.
NULLS = {
    "rf.bits": ("continuous", "right"),
    "superframe.refresh": ("never", "right"),
    "system.user_chains": ("digital", "right"),
    "channel.estimation_error_db": ("perfect", "left"),
    "csi.pilot_db": ("perfect", "right"),
    "csi.correlation": ("fresh", "right"),
}


class Measure(NamedTuple):
    """All that the views know about a numeric column."""

    label: str  # with its unit
    more_is_better: bool = True
    log: bool = False  # its curves have a logarithmic axis by default
    per_drop: bool = True  # if not, every seed repeats one measurement, so there is no interval or winner

    def denoised(self, value: float) -> float:
        """A value in dB without its floating-point error: a power of -2.4e-16 dB is 0 dB."""
        if "(dB" in self.label and abs(value - (near := round(value, 6))) < 1e-12:
            return near + 0.0  # adding 0.0 turns -0.0 into 0.0
        return value


MEASURES = {
    "objective": Measure("Objective"),  # each problem has its own label and direction: see `measure`
    "sum_rate": Measure("Sum rate (bit/s/Hz)"),
    "pfs_utility": Measure("PFS utility"),
    "min_rate": Measure("Least rate (bit/s/Hz)"),
    "power_db": Measure("Power (dB)", more_is_better=False),
    "shortfall": Measure("Shortfall (bit/s/Hz)", more_is_better=False),
    "seconds": Measure("Time (s)", more_is_better=False, log=True),
    "overall_sum_rate": Measure("Super-frame sum rate (bit/s/Hz)"),
    "net_sum_rate": Measure("Net sum rate (bit/s/Hz)"),
    "iterations": Measure("Iterations", more_is_better=False),
    "pretrain_seconds": Measure("Pretraining time (s)", more_is_better=False, per_drop=False),
}


def measure(name: str, row: Row | Record) -> Measure:
    """The column of this name, as it is to be read in this row."""
    if name == "objective":
        return Measure(row.objective_label, row.maximise)
    if name == "power_db":
        return MEASURES[name]._replace(label=f"Power ({row.power_unit})")
    if isinstance(row, Row) and (metric := row.metrics.get(name)):
        return Measure(metric.label, metric.maximise, metric.log)
    return MEASURES[name]


def objective_kind(row: Row) -> tuple[str, bool]:
    """Objectives of one kind may share an axis. They differ at most in their weights."""
    return WEIGHTED_LABELS.get(row.objective_label, row.objective_label), row.maximise


def method_name(method: str) -> str:
    return f"{method} (plug-in)" if method in METHODS.values() else METHODS.get(method, method)


def key_heading(key: str, power_unit: str) -> str:
    """The heading of a config key's column in the terminal."""
    return f"{key} (dBm)" if key in POWER_KEYS and power_unit == "dBm" else key.removesuffix(".name")


def axis_name(keys: tuple[str, ...], power_unit: str = "dB") -> str:
    if len(keys) == 1:
        name = AXES.get(keys[0], keys[0])
        return name.replace("dB", power_unit) if keys[0] in POWER_KEYS else name
    groups = {group_of(key) for key in keys}
    return AXES.get(f"{groups.pop()}.name", "Point") if len(groups) == 1 else "Point"


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def value_text(value: Any) -> str:
    """A config value as it would be typed."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(value_text, value))}]"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def overrides(settings: Settings) -> str:
    """Settings as on the command line."""
    return " ".join(f"{key.removesuffix('.name')}={value_text(value)}" for key, value in settings)


def _option_text(key: str, value: Any) -> str:
    return (LINKS if key == "link.name" else STRUCTURES).get(value, value_text(value))


def phrase(settings: Settings) -> str:
    """Settings in a few words, for a legend or a tick. Unset keys are left out."""
    words = []
    for key, value in settings:
        if value is None:
            continue
        if key == "rf.bits":
            words.append(f"{value} bit{'' if value == 1 else 's'}")
        elif key.endswith(".name"):
            words.append(_option_text(key, value))
        else:
            words.append(f"{key if key == 'csi.correlation' else key.rpartition('.')[2]}={value_text(value)}")
    return ", ".join(words)


def null_of(key: str) -> tuple[str, str]:
    """The name and the side of a key's null."""
    return NULLS.get(key, ("null", "left"))


def is_null(place: Settings) -> bool:
    return len(place) == 1 and place[0][1] is None


def place_text(settings: Settings) -> str:
    """The label of one place on an axis, without the name of the axis."""
    if len(settings) != 1:
        return phrase(settings) or "default"
    key, value = settings[0]
    return null_of(key)[0] if value is None else _option_text(key, value)


def rank(value: Any) -> tuple[int, float, str]:
    """A sort key that puts null first, then numbers, then the built-in names, and then all others."""
    known = [*METHODS, *STRUCTURES, *LINKS]
    if value is None:
        return 0, 0, ""
    if is_number(value):
        return 1, value, ""
    return (2, known.index(value), "") if value in known else (3, 0, value_text(value))


def place_order(place: Settings) -> list[tuple[int, float, str]]:
    """A null that stands for the limit of large values, such as continuous phases, comes last."""
    return [rank(math.inf if value is None and null_of(key)[1] == "right" else value) for key, value in place]


def order(settings: Settings) -> list[tuple[int, float, str]]:
    return [rank(value) for _, value in settings]
