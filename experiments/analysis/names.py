"""How methods, config keys and measures are presented: their names and their order."""

import math
from collections.abc import Callable
from itertools import chain, count, filterfalse
from typing import Any, NamedTuple

from experiments.analysis.rows import Row, Settings, group_of
from experiments.record import Record
from thp.problems.base import WEIGHTED_LABELS


class MethodLook(NamedTuple):
    """How a reader knows a built-in method: by its name, and in a figure by its curve."""

    label: str
    colour: str
    marker: str
    line: str


class KeyName(NamedTuple):
    """What a config key and its null are called."""

    label: str  # of an axis, with its unit
    symbol: str | None = None  # in the name of a run. None stands for the key's last word.
    null: str = "null"
    null_side: str = "left"  # the side of the numbers on which its null stands


METHODS = {
    "ssca": MethodLook("SSCA", "#0072b2", "o", "solid"),
    "ssca_paper": MethodLook("SSCA (paper)", "#d55e00", "s", "solid"),
    "saa": MethodLook("SAA", "#009e73", "+", "dashed"),
    "max_gain": MethodLook("Max gain", "#a0522d", "8", "long"),
    "random_tuning": MethodLook("Random tuning", "#6a6a9a", ".", "dash_dot"),
    "per_frame_saa": MethodLook("Per-frame SAA", "#117755", "H", "dotted"),
    "slnr_max": MethodLook("SLNR-max", "#cc79a7", "^", "dash_dot"),
    "slnr_max_raw": MethodLook("SLNR-max (raw)", "#882255", "v", "dash_dot"),
    "jsdm": MethodLook("JSDM", "#b8860b", "D", "long"),
    "jsdm_per_group": MethodLook("JSDM (per group)", "#8a6508", "d", "dashed"),
    "cb": MethodLook("CB-like", "#7b3fa0", "X", "long"),
    "ao_fhp": MethodLook("AO-FHP", "#555555", "x", "dotted"),
    "phased_zf": MethodLook("Phased ZF", "#336677", "2", "dotted"),
    "pe_altmin": MethodLook("PE-AltMin", "#774433", "3", "dotted"),
    "mo_altmin": MethodLook("MO-AltMin", "#aa4499", "p", "dotted"),
    "omp": MethodLook("OMP", "#667733", "4", "dotted"),
    "alkhateeb": MethodLook("Alkhateeb", "#e07b00", "<", "dotted"),
    "hybrid_bd": MethodLook("Hybrid BD", "#b22222", ">", "dotted"),
    "digital_zf": MethodLook("Digital ZF", "#332288", "P", "long"),
    "digital_bd": MethodLook("Digital BD", "#222222", "h", "dash_dot"),
    "digital_rzf": MethodLook("Digital RZF", "#000000", "*", "dotted"),
    "digital_wmmse": MethodLook("Digital WMMSE", "#777777", "1", "dotted"),
}
RECONSTRUCTED = ("slnr_max", "slnr_max_raw", "jsdm", "jsdm_per_group", "cb")
STRUCTURES = {
    "full_dps": "full DPS",
    "full_codebook": "full codebook",
    "partial_dps": "partial DPS",
    "partial_codebook": "partial codebook",
    "delay_lines": "delay lines",
    "dynamic_subarrays": "dynamic sub-arrays",
}
LINKS = {"rzf": "RZF", "zf": "ZF", "mrt": "MRT", "bd": "BD", "wmmse": "WMMSE"}
LINKS |= {"greedy_zf": "greedy ZF", "rate_splitting": "rate splitting"}
KEYS = {
    "system.users": KeyName("Users K", "K"),
    "system.antennas": KeyName("Antennas M", "M"),
    "system.chains": KeyName("RF chains S", "S", null="digital", null_side="right"),
    "superframe.frames": KeyName("Frames"),
    "superframe.train": KeyName("Training frames"),
    "superframe.refresh": KeyName("Frames between fits", null="never", null_side="right"),
    "superframe.symbols": KeyName("Symbols a slot"),
    "problem.power_db": KeyName("Power budget (dB)"),
    "problem.max_power_db": KeyName("Power limit (dB)"),
    "problem.target_rate": KeyName("Target rate (bit/s/Hz)"),
    "rf.name": KeyName("RF structure"),
    "rf.bits": KeyName("Phase bits", null="continuous", null_side="right"),
    "channel.name": KeyName("Channel", "channel"),
    "channel.paths": KeyName("Paths"),
    "channel.subcarriers": KeyName("Subcarriers"),
    "channel.bandwidth_mhz": KeyName("Bandwidth (MHz)"),
    "channel.delay_spread_ns": KeyName("Delay spread (ns)"),
    "channel.drift_deg": KeyName("Drift (degrees)"),
    "channel.carrier_ghz": KeyName("Carrier (GHz)"),
    "channel.delay_frames": KeyName("Age of the samples (frames)"),
    "channel.estimation_error_db": KeyName("Estimation error (dB)", null="perfect"),
    "channel.arrival_spread_deg": KeyName("Arrival spread (degrees)"),
    "channel.path_loss": KeyName("Path loss model"),
    "channel.radius_m": KeyName("Cell radius (m)"),
    "channel.min_distance_m": KeyName("Least distance (m)"),
    "channel.station_distance_m": KeyName("Distance between stations (m)"),
    "channel.noise_figure_db": KeyName("Noise figure (dB)"),
    "link.name": KeyName("Link", "link"),
    "csi.pilot_db": KeyName("Pilot SNR (dB)", null="perfect", null_side="right"),
    # Its symbol is the whole key, since the channel has a correlation too.
    "csi.correlation": KeyName("Correlation of the estimate", "csi.correlation", "fresh", "right"),
    "system.user_antennas": KeyName("Antennas of a user", "N"),
    "system.user_chains": KeyName("RF chains of a user", "R", null="digital", null_side="right"),
    "system.streams": KeyName("Streams of a user", "d"),
    "system.stations": KeyName("Base stations B", "B"),
    "system.cooperation": KeyName("Cooperation"),
    "rf.delays": KeyName("Delays of a chain"),
    "channel.elements": KeyName("Elements of the surface"),
    "channel.bits": KeyName("Phase bits of the surface", "channel.bits", "continuous", "right"),
    "constraint.name": KeyName("Constraint", "constraint"),
    "constraint.sensing.gain_db": KeyName("Least sensing gain (dB)", "sensing_db"),
    "constraint.leakage.gain_db": KeyName("Greatest leakage (dB)", "leakage_db"),
    "constraint.antenna_power.power_db": KeyName("Power limit of an antenna (dB)", "antenna_db"),
}
POWER_KEYS = [key for key in KEYS if key.endswith(("power_db", "gain_db"))]  # in dBm under a link budget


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
    "excess": Measure("Excess over a limit", more_is_better=False),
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
    if method in METHODS:
        return METHODS[method].label
    return f"{method} (plug-in)" if any(method == look.label for look in METHODS.values()) else method


def key_name(key: str) -> KeyName:
    return KEYS.get(key) or KeyName(key)


def key_heading(key: str, power_unit: str) -> str:
    """The heading of a config key's column in the terminal."""
    return f"{key} (dBm)" if key in POWER_KEYS and power_unit == "dBm" else key.removesuffix(".name")


def axis_name(keys: tuple[str, ...], power_unit: str = "dB") -> str:
    if len(keys) == 1:
        name = key_name(keys[0]).label
        return name.replace("dB", power_unit) if keys[0] in POWER_KEYS else name
    options = [f"{group}.name" for group in set(map(group_of, keys))]
    return KEYS[options[0]].label if len(options) == 1 and options[0] in KEYS else "Point"


def numbered(name: str, separator: str, is_taken: Callable[[str], Any]) -> str:
    """The name itself if it is free, or else the name with the first free number from 2."""
    return next(filterfalse(is_taken, chain([name], (f"{name}{separator}{n}" for n in count(2)))))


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


def is_null(place: Settings) -> bool:
    return len(place) == 1 and place[0][1] is None


def place_text(settings: Settings) -> str:
    """The label of one place on an axis, without the name of the axis."""
    if len(settings) != 1:
        return phrase(settings) or "default"
    key, value = settings[0]
    return key_name(key).null if value is None else _option_text(key, value)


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
    return [rank(math.inf if v is None and key_name(key).null_side == "right" else v) for key, v in place]


def order(settings: Settings) -> list[tuple[int, float, str]]:
    return [rank(value) for _, value in settings]
