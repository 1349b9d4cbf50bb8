"""The config files, built in and the user's own. Hydra composes each option once."""

import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from experiments.errors import ConfigError, suggestion
from experiments.groups import GROUPS, LIST_GROUPS

PACKAGE = Path(__file__).resolve().parents[1]
BUILT_IN = PACKAGE / "conf" if (PACKAGE / "conf").is_dir() else PACKAGE.parent / "conf"  # wheel, checkout
UNREADABLE = (HydraException, OmegaConfBaseException, yaml.YAMLError, OSError, ValueError)
# A user's file may not have these names. It replaces any other built-in option, so a new one breaks nothing.
RESERVED = {
    "problem": "max_min pfs power_min sum_rate",
    "rf": "full_codebook full_dps partial_codebook partial_dps",
    "channel": "cdl file geometric paths",
    "link": "bd mrt rzf wmmse zf",
    "constraint": "none",
    "metric": "none",
    "solver": "ssca ssca_paper",
    "baseline": "ao_fhp cb digital_rzf digital_wmmse jsdm none saa slnr_max slnr_max_raw",
    "experiment": """budget complexity convergence fairness max_min outdated paper paths power sensitivity
        structures superframe users wideband""",
}

Tree = dict[str, Any]  # a config or a section of one; shared, so never changed in place


class Library:
    """The options of each group, as plain values with their interpolations unresolved."""

    def __init__(self, folders: list[Path]) -> None:
        for folder in folders:
            if not folder.is_dir():
                raise ConfigError(f"--config-dir {folder} is not a folder.")
        self.folders = [folder for folder in dict.fromkeys(map(Path.resolve, folders)) if folder != BUILT_IN]
        self._composed = self._compose([])
        listed = [entry for entry in self.read(BUILT_IN / "config.yaml")["defaults"] if entry != "_self_"]
        self.defaults: dict[str, str] = {group: name for entry in listed for group, name in entry.items()}
        self.base = {key: value for key, value in self._composed.items() if key not in GROUPS}
        self._options: dict[tuple[str, str], Tree] = {}

    def names(self, group: str) -> list[str]:
        files = (file for folder in (BUILT_IN, *self.folders) for file in (folder / group).glob("*.yaml"))
        return sorted({file.stem for file in files if not file.name.startswith(".")})

    def choices(self, group: str) -> str:
        """What may follow `group=`, as text. `solver=none` has no file, so that `glob(*)` leaves it out."""
        return ", ".join(sorted({*self.names(group), *["none"] * (group == "solver")}))

    def file(self, group: str, name: str) -> Path:
        """The one file that defines an option."""
        found = [path for f in (BUILT_IN, *self.folders) if (path := f / group / f"{name}.yaml").is_file()]
        if not found:
            raise ConfigError(f"{group}={name}: there is no such {group}.{self._advice(group, name)}")
        if len(found) > 1 and found[0].is_relative_to(BUILT_IN) and name not in RESERVED[group].split():
            del found[0]
        if len(found) > 1:
            raise ConfigError(f"{group}={name} is defined by both {found[0]} and {found[1]}. Rename yours.")
        return found[0]

    def _advice(self, group: str, name: str) -> str:
        """What to do about an option that has no file."""
        for folder in self.folders:
            if (path := folder / group / f"{name}.yml").is_file():
                return f" Rename {path} to {name}.yaml."
            if folder.name == group and (folder / f"{name}.yaml").is_file():
                return f" Give the folder above {group}/, with --config-dir {folder.parent}"
        others = (other for other in (*GROUPS, "experiment") if name != "none" and name in self.names(other))
        meant = next(others, None)
        hint = f" Did you mean {meant}={name}?" if meant else suggestion(name.lower(), self.names(group))
        return (
            f"{hint}\nThe options are {self.choices(group)}.\n"
            f"For your own, write FOLDER/{group}/{name}.yaml and add --config-dir FOLDER."
        )

    def group_of(self, baseline: str) -> str:
        """The group that has a baseline's YAML file. It is "solver" if a solver is used as a baseline."""
        is_solver = baseline in self.names("solver") and baseline not in self.names("baseline")
        return "solver" if is_solver else "baseline"

    def option(self, group: str, name: str) -> Tree:
        """An option's keys, merged over those that its group has in config.yaml."""
        if (group, name) not in self._options:
            self._options[group, name] = self._compose_option(group, name) | {"name": name}
        return self._options[group, name]

    def common_keys(self, group: str) -> set[str]:
        """The keys that an option of the group may have without using them."""
        return set() if group in LIST_GROUPS else set(self._composed[group])

    def read(self, file: Path) -> Tree:
        try:
            with file.open("rb") as stream:  # so that YAML sees a byte-order mark
                content = OmegaConf.to_container(OmegaConf.load(stream))
        except UNREADABLE as error:
            raise _unreadable(file, error) from None
        if not content or not isinstance(content, dict):
            raise ConfigError(f"{file} must hold `key: value` lines.")
        return {str(key): value for key, value in content.items()}

    def _compose_option(self, group: str, name: str) -> Tree:
        if group == "baseline" and self.group_of(name) == "solver":
            return self.option("solver", name)
        file = self.file(group, name)
        if group not in LIST_GROUPS and name == self.defaults[group]:
            return dict(self._composed[group])
        try:
            config = self._compose_with(group, file)
        except UNREADABLE as error:
            raise _unreadable(file, error) from None
        option = config.pop(group, {})
        if config != {key: value for key, value in self._composed.items() if key != group}:
            raise ConfigError(f"{file} sets keys outside `{group}`. Remove its `# @package` line.")
        if group in LIST_GROUPS and "_target_" not in option and len(option) == 1:
            (option,) = option.values()  # the file starts with `# @package baseline.<name>`
        if not isinstance(option, dict) or not isinstance(option.get("_target_"), str):
            raise ConfigError(f"{file} must name its class, in a line such as `_target_: my_module.MyClass`.")
        return option

    def _compose_with(self, group: str, file: Path) -> Tree:
        built_in = BUILT_IN / group / file.name
        if file == built_in or not built_in.exists():
            return self._compose([f"{group}={_quoted(file.stem)}"])
        # Hydra would find the built-in file first, so it gets a copy of the user's under another name.
        with TemporaryDirectory() as folder:
            Path(folder, group).mkdir()
            Path(folder, group, "_own_.yaml").write_bytes(file.read_bytes())
            return self._compose([f"{group}=_own_"], Path(folder))

    def _compose(self, overrides: list[str], *more: Path) -> Tree:
        search = ",".join(_quoted(f"file://{folder}") for folder in (*self.folders, *more))
        with (
            warnings.catch_warnings(action="ignore"),
            initialize_config_dir(str(BUILT_IN), version_base="1.3"),
        ):
            config = compose("config", [f"hydra.searchpath=[{search}]", *overrides])
        return OmegaConf.to_container(config)  # type: ignore[return-value]


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _unreadable(file: Path, error: Exception) -> ConfigError:
    if isinstance(error, UnicodeError | yaml.reader.ReaderError):
        return ConfigError(f"{file} is not UTF-8 text. Save it as UTF-8.")
    return ConfigError(f"{file} cannot be read: {str(error).partition('Config search path')[0].strip()}")
