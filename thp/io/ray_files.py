"""Which files hold a base station's rays, and which reader takes them."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from thp.io import deepmimo, sionna
from thp.io.choice import CSV_ROUTE, ray_arrays
from thp.io.containers import describe_signature, format_of, open_container, read_head
from thp.io.files import find, natural_key, reading
from thp.io.lookup import list_variables
from thp.io.ray_csv import read_csv
from thp.io.ray_table import RayTable, pick_station


@dataclass(frozen=True)
class RayFiles:
    """All that is needed to read the rays, on any machine that has the files."""

    files: tuple[Path, ...]
    quantities: tuple[str, ...] = ()  # of DeepMIMO v4: what each file holds
    has_parameters: bool = False  # of DeepMIMO v3: whether the last file is that of its parameters
    station: int | None = None  # to pick within the one file
    note: str | None = None  # what was taken from a folder
    receivers: str | None = None  # which users the files' names say that they hold

    def table(self, elevations: bool | None) -> RayTable:
        """Read and check the rays."""
        table = _table(self, elevations)
        return replace(table, notes=[self.note, *table.notes]) if self.note else table


def locate_rays(path: str | Path, pick: Mapping[str, int]) -> RayFiles:
    """From a file, or a DeepMIMO scenario's folder. `pick` has b, the base station, and r, the receivers."""
    if unknown := pick.keys() - {"b", "r"}:
        raise ValueError(
            f"pick names {min(unknown)}, but rays only have b, the base station, and r, the receivers"
        )
    folder = Path(path).expanduser().absolute() if isinstance(path, str | os.PathLike) and str(path) else None
    files = _listed(folder) if folder and folder.is_dir() else find(path)
    if len(files) == 1 and (link := deepmimo.V4_FILE.fullmatch(files[0].name)):
        files = [file for file in _listed(files[0].parent) if file.stem.endswith(f"_{link[2]}_{link[3]}")]
    if links := deepmimo.v4_links(files):
        return _v4(Path(path), links, pick)
    if "r" in pick:
        raise ValueError(
            "pick names r, but only a scenario of DeepMIMO v4 has sets of receivers. "
            "Remove r from channel.pick"
        )
    if stations := deepmimo.v3_stations(files):
        name = list(stations)[pick_station(Path(path), list(stations), pick.get("b"))]
        note = f"Base station {name}, of {len(stations)}" if len(files) > 1 else None
        first = stations[name][0]
        users = f"the users from {first.name.partition('_')[2].partition('-')[0]} on"
        last = deepmimo.v3_parameters(first)
        return RayFiles((*stations[name], *last), has_parameters=bool(last), note=note, receivers=users)
    if folder and folder.is_dir():
        raise ValueError(
            f"path {path} is a folder without the files of DeepMIMO v3 (BS1_UE_0-100.mat) or v4 "
            "(power_t001_tx000_r000.npz): name one scene's folder, such as scene_0, or a file of rays"
        )
    if len(files) > 1:
        raise ValueError(
            f"path {path} matches {len(files)} files: name one table of rays, or list one a station"
        )
    return RayFiles(tuple(files), station=pick.get("b"))


def _listed(folder: Path) -> list[Path]:
    with reading(folder):
        return sorted(folder.iterdir(), key=lambda file: natural_key(file.name))


def _v4(
    path: Path, links: Mapping[str, Mapping[str, Mapping[str, Path]]], pick: Mapping[str, int]
) -> RayFiles:
    transmitter = list(links)[pick_station(path, list(links), pick.get("b"))]
    sets = list(links[transmitter].items())
    if "r" not in pick:  # the base stations often are a small set of receivers themselves
        name, files = max(sets, key=lambda item: deepmimo.count_receivers(next(iter(item[1].values()))))
    elif pick["r"] < len(sets):
        name, files = sets[pick["r"]]
    else:
        raise ValueError(
            f"pick asks for set {pick['r']} of receivers, counted from 0, but {path} has {len(sets)}"
        )
    if missing := [key for key in deepmimo.V4_KEYS[:3] if key not in files]:
        raise ValueError(f"{path} has no file {missing[0]}_{transmitter}_{name}: copy the whole scenario")
    note = f"Base station {transmitter}, and receivers {name}"
    if others := [other for other, _ in sets if other != name]:
        note += f", without {', '.join(others[:10])} (r in channel.pick)"
    return RayFiles(tuple(files.values()), tuple(files), note=note, receivers=f"the receivers {name}")


def _table(source: RayFiles, elevations: bool | None) -> RayTable:
    with np.errstate(over="ignore", invalid="ignore"):  # what is not finite is refused afterwards
        if source.quantities:
            return deepmimo.read_v4(dict(zip(source.quantities, source.files, strict=True)), elevations)
        path, head = source.files[0], read_head(source.files[0])
        if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")) and b".npy" not in head:
            raise ValueError(f"{path} is a workbook or an archive, not text: save it as CSV, or unpack it")
        if format_of(path):
            return _from_arrays(source, elevations)
        if words := describe_signature(head):
            raise ValueError(f"{path} {words}")
        return read_csv(path, source.station, elevations)


def _from_arrays(source: RayFiles, elevations: bool | None) -> RayTable:
    path = source.files[0]
    with open_container(path) as container:
        if cells := deepmimo.v3_cells(container):
            pick_station(path, [path.name], source.station)
            return deepmimo.read_v3(source.files, cells, source.has_parameters, elevations)
        variables = {variable.name.rpartition("/")[2]: variable for variable in list_variables(container)}
        if not (missing := [name for name in sionna.NEEDED if name not in variables]):
            return sionna.read_sionna(container, variables, source.station, elevations)
        listed = list_variables(container, cells=True)
    held = ", ".join(variable.name for variable in listed[:10]) or "no array"
    samples = "" if ray_arrays(listed) else " For samples of a channel, use channel=file."
    raise ValueError(
        f"{path} ({container.kind}) holds {held}. That is not DeepMIMO v3's cell array `channels`, and of "
        f"Sionna RT's arrays it lacks {', '.join(missing)}. {CSV_ROUTE}{samples}"
    )
