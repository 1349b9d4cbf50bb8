"""The arrays of Sionna RT's `Paths`, under their own names. Angles are in radians, delays in seconds."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from thp.io.containers import Container
from thp.io.ray_table import RayTable, from_padded, pick_station
from thp.io.tree import Variable, to_complex

NEEDED = ("a", "tau", "phi_t", "theta_t")
# The axes of `tau`, by their number: n batch (before version 1), K receivers, b transmitters, P paths, and
# unless the array is synthetic, r and t their antennas. `a` always has r and t, and may end in s, time steps.
LAYOUTS = {3: "KbP", 4: "nKbP", 5: "KrbtP", 6: "nKrbtP"}
ALL_ANTENNAS = str.maketrans("rt", "NM")  # a layout whose antennas are kept


def read_sionna(
    container: Container, variables: Mapping[str, Variable], entry: int | None, elevations: bool | None
) -> RayTable:
    """`a` is complex, or the pair of its parts that `Paths.a` gives. `entry` picks a transmitter."""
    path, shape = container.path, variables["tau"].shape
    if len(shape) not in LAYOUTS or 0 in shape:
        raise ValueError(f"{path}: tau {shape} is empty, or is not receivers x transmitters x paths")
    layout = LAYOUTS[len(shape)]
    lengths = dict(zip(layout.translate(ALL_ANTENNAS), shape, strict=True)) | {"R": 2}
    station = pick_station(path, [f"transmitter {n}" for n in range(min(lengths["b"], 10_000))], entry)

    def take(name: str, *layouts: str) -> Any:
        """One transmitter's part, at the first entry of n, r, t and s. Axes in capitals remain."""
        variable = variables[name]
        for layout in layouts:
            axes = zip(layout, variable.shape, strict=False)
            if len(layout) == len(variable.shape) and all(0 < n == lengths.get(c, n) for c, n in axes):
                entries = [None if c.isupper() else station * (c == "b") for c in layout]
                selection = tuple(slice(None) if e is None else slice(e, e + 1) for e in entries)
                array = container.read(variable, selection)
                if array.dtype.kind in "biuf" or (name == "a" and array.dtype.kind == "c"):
                    return array[tuple(slice(None) if e is None else 0 for e in entries)]
        raise ValueError(
            f"{path}: {name} {variable.shape} does not go with tau "
            f"{shape}, as Sionna RT's arrays would: save them as they come"
        )

    full = LAYOUTS[5 + ("n" in layout)]
    pairs = full.translate(ALL_ANTENNAS)
    if variables["a"].dtype.kind == "c":
        a = take("a", pairs, pairs + "s").astype(complex)
    else:
        a = to_complex(*take("a", "R" + pairs, "R" + pairs + "s"))
    tau, azimuth, zenith = (take(name, layout).astype(float) for name in NEEDED[1:])
    # Unless the array is synthetic, each pair of positions numbers its own paths. Polarisations share them.
    other_ray = np.abs(take("tau", pairs) - tau[:, None, None]) > 0 if layout == full else np.False_
    power = np.mean(np.abs(a) ** 2, axis=(1, 2), where=~other_ray)
    there = ~(tau < 0) & (power != 0)
    for name in variables.keys() & {"valid", "mask"}:
        there &= take(name, layout, full) != 0
    if np.isnan(power[there]).any():
        raise ValueError(f"{path}: a holds NaN for a path that is valid")
    columns = {
        "power_db": 10 * np.log10(np.where(there, power, np.nan)),
        "azimuth_deg": np.rad2deg(azimuth),
        "zenith_deg": np.rad2deg(zenith),
        "delay_ns": tau * 1e9,
    }
    for name, column in ("phi_r", "arrival_azimuth_deg"), ("theta_r", "arrival_zenith_deg"):
        if name in variables:
            columns[column] = np.rad2deg(take(name, layout).astype(float))
    if "interactions" in variables:
        columns["line_of_sight"] = ~take("interactions", "D" + layout).any(axis=0)
    elif "types" in variables:
        columns["line_of_sight"] = np.broadcast_to(take("types", "nP") == 0, tau.shape)
    table = from_padded(path, "Sionna RT's paths", columns, "the arrays phi_r and theta_r", elevations)
    taken = (
        f"Transmitter {station} of {lengths['b']}. A ray's power is its mean over all polarisations of the "
        f"file's {a.shape[1]} x {a.shape[2]} antennas, and the simulated antennas have one polarisation"
    )
    return replace(table, notes=[*table.notes, taken])
