"""The rays of DeepMIMO's scenarios. Angles are in degrees, delays in seconds, and `el` is the zenith."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from thp.core.arrays import Real
from thp.io.containers import Container, open_container
from thp.io.lookup import VariableNotFound, find, list_variables
from thp.io.ray_table import RayTable, from_padded
from thp.io.tree import Group

# Version 3 has files of users for each base station. A user is a cell, with a column for each ray.
V3_FILE = re.compile(r"(BS\d+)_UE_\d+-\d+\.mat")
V3_PARAMETERS = "params.mat"
V3_CELLS = ("channels", "channels_VV")  # the second where there are two polarisations
V3_ROWS = {"delay": 1, "power": 2, "aoa_az": 3, "aoa_el": 4, "aod_az": 5, "aod_el": 6, "los": 7}
# Version 4 has a file for each quantity, transmitter and set of receivers, padded with NaN.
V4_KEYS = ("power", "aod_az", "aod_el", "delay", "inter", "aoa_az", "aoa_el")
V4_FILE = re.compile(r"(\w+?)_(t\d+_tx\d+)_(r\d+)\.(?:mat|npz|npy)")
COLUMN_NAMES = {
    "power": "power_db",
    "aod_az": "azimuth_deg",
    "aod_el": "zenith_deg",
    "aoa_az": "arrival_azimuth_deg",
    "aoa_el": "arrival_zenith_deg",
}


def v3_stations(files: Sequence[Path]) -> dict[str, list[Path]]:
    stations = defaultdict(list)
    for file in files:
        if match := V3_FILE.fullmatch(file.name):
            stations[match[1]].append(file)
    return stations


def v3_parameters(file: Path) -> list[Path]:
    """The scenario's file of parameters, if any. It lies beside a file of rays, or above its `scene_N`."""
    folder = file.parent
    folders = [folder, folder.parent] if re.fullmatch(r"scene_\d+", folder.name) else [folder]
    return [place / V3_PARAMETERS for place in folders if (place / V3_PARAMETERS).is_file()][:1]


def v4_links(files: Sequence[Path]) -> dict[str, dict[str, dict[str, Path]]]:
    """By transmitter, set of receivers and quantity."""
    links: dict[str, dict[str, dict[str, Path]]] = defaultdict(lambda: defaultdict(dict))
    for file in files:
        if (match := V4_FILE.fullmatch(file.name)) and match[1] in V4_KEYS:
            links[match[2]][match[3]].setdefault(match[1], file)
    return links


def v3_cells(container: Container) -> str | None:
    """The name of the cell array of users, if there is one."""
    names = container.root.names if isinstance(container.root, Group) else ()
    return next((name for name in V3_CELLS if name in names), None)


def read_v3(files: Sequence[Path], cells: str, has_parameters: bool, elevations: bool | None) -> RayTable:
    """One base station's users. Their rays have received powers. A last file of parameters has that sent."""
    parts = [_v3_rays(file) for file in (files[:-1] if has_parameters else files)]
    most = max(part.shape[2] for part in parts)
    padding = [((0, 0), (0, 0), (0, most - part.shape[2])) for part in parts]
    rays = np.vstack([np.pad(part, pad) for part, pad in zip(parts, padding, strict=True)])
    arrays = {key: rays[:, row] for key, row in V3_ROWS.items()}
    sent_dbm = _transmit_power(files[-1]) if has_parameters else 0.0
    arrays["power"] = np.where(rays.any(axis=1), arrays["power"] - sent_dbm, np.nan)
    columns = _columns(arrays) | {"line_of_sight": arrays["los"]}
    origin = "DeepMIMO v3" + ", with only the vertical polarisation (VV)" * cells.endswith("VV")
    table = from_padded(files[0], origin, columns, "rows 4 and 5 of p", elevations)
    if has_parameters:
        return table
    unknown = f"has received powers in dBm, without its scenario's {V3_PARAMETERS} for the power sent"
    return replace(table, notes=[*table.notes, f"It {unknown}"], no_scale=unknown)


def _v3_rays(path: Path) -> Real:
    """(users, 8, rays), padded with zeros."""
    with open_container(path) as container:
        name = str(v3_cells(container))
        try:
            variable = find(container, f"{name}/*/p")
        except VariableNotFound as error:
            raise ValueError(f"{path} is not laid out as DeepMIMO v3's channels{{k}}.p: {error}") from None
        if 0 in variable.shape:  # all are blocked, but the later files' users must keep their numbers
            cells = cast(Group, container.root).child(name)
            return np.zeros((1 if isinstance(cells, Group) else math.prod(cells.shape), 8, 0))
        rays = container.read(variable)
    if rays.ndim != 3 or rays.shape[1] < 8 or rays.dtype.kind not in "iuf":
        raise ValueError(f"{path}: DeepMIMO v3 has 8 real numbers or more for each ray, not {rays.shape[1:]}")
    return rays[:, :8].astype(float)


def _transmit_power(path: Path) -> float:
    power = _array(path, "transmit_power")
    if power.size != 1:
        raise ValueError(f"{path} must hold one number as transmit_power")
    return power.item()


def read_v4(files: Mapping[str, Path], elevations: bool | None) -> RayTable:
    """One transmitter's rays to one set of receivers, from a file a quantity. Powers are gains in dB."""
    arrays = {key: _array(file, key) for key, file in files.items()}
    sight = {"line_of_sight": 1.0 * (arrays["inter"] == 0)} if "inter" in arrays else {}
    columns = _columns(arrays) | sight
    return from_padded(files["power"], "DeepMIMO v4", columns, "the files aoa_az_* and aoa_el_*", elevations)


def count_receivers(file: Path) -> int:
    """The number of receivers in one file of version 4."""
    with open_container(file) as container:
        return max((variable.shape[0] for variable in list_variables(container) if variable.shape), default=0)


def _array(path: Path, key: str) -> Real:
    with open_container(path) as container:
        variable = next((v for v in list_variables(container) if v.name in (key, "array")), None)
        if variable is None or variable.dtype.kind not in "iuf":
            raise ValueError(f"{path} has no real array called {key}, as DeepMIMO's file of that name has")
        return container.read(variable).astype(float)


def _columns(arrays: Mapping[str, Real]) -> dict[str, Real]:
    columns = {name: arrays[key] for key, name in COLUMN_NAMES.items() if key in arrays}
    return columns | ({"delay_ns": arrays["delay"] * 1e9} if "delay" in arrays else {})
