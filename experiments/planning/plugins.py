"""Importing the class that a `_target_` names."""

import sys
import traceback
from contextlib import suppress
from importlib import import_module, invalidate_caches
from pathlib import Path
from types import ModuleType
from typing import Any

import psutil

from experiments.errors import ConfigError
from experiments.planning.dependencies import code_of, is_ours, is_users
from experiments.user_code import FileWatcher
from thp.autodiff import NO_JAX
from thp.core.system import last_change

CLOCK_SECONDS = 2.0  # how far a process's start time may be off


def load(target: str, folders: list[Path], fresh: set[str], watcher: FileWatcher) -> Any:
    """Import a class, looking in `folders` after the usual places.

    The user's modules are imported again, since they may have been edited or may hold an old file's data.
    That is done once: `fresh` gains their names, and `watcher` their packages.
    """
    module_name, _, name = target.rpartition(".")
    if not all(part.isidentifier() for part in target.split(".")) or not module_name or name == "py":
        raise ConfigError(f"_target_: {target} must be a module and a class, such as my_module.MyClass.")
    top = target.partition(".")[0]
    writes_bytecode = not sys.dont_write_bytecode
    if not is_ours(target):
        sys.path += [str(folder) for folder in folders if str(folder) not in sys.path]
        _refresh(target, fresh)
        watcher.packages |= {module.partition(".")[0] for module in fresh}
        sys.dont_write_bytecode = True  # stale bytecode would hide an edit made in the same second
    try:
        with watcher.watching():
            module = import_module(module_name)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(f"{error.name}."):
            raise ConfigError(
                f"_target_: {target}: there is no module {error.name}. Put {top}.py beside "
                "the YAML file, in the --config-dir folder or in the working folder."
            ) from None
        lacks_jax = isinstance(error, ModuleNotFoundError) and str(error.name).partition(".")[0] == "jax"
        cause = NO_JAX if lacks_jax else describe_exception(error)
        raise ConfigError(f"_target_: {target} cannot be imported. {cause}") from None
    finally:
        sys.dont_write_bytecode = not writes_bytecode
    if not callable(getattr(module, name, None)):
        raise ConfigError(f"_target_: {target}: {module} has no class {name}.")
    return getattr(module, name)


def _refresh(target: str, fresh: set[str]) -> None:
    invalidate_caches()
    files = code_of(target).users
    module = target.rpartition(".")[0]
    if module == "__main__" or (module in sys.modules and module not in files):
        raise ConfigError(
            f"_target_: {target} must lie in a module's file of its own, so that it can be hashed and sent "
            "to the actors. In a notebook, write one with %%writefile."
        )
    loaded = {name: sys.modules[name] for name in files.keys() - fresh if name in sys.modules}
    fresh.update(files)
    started = psutil.Process().create_time() - CLOCK_SECONDS
    if all(_is_current(module, files[name], started) for name, module in loaded.items()):
        return
    for name, stale in loaded.items():
        if files[name].suffix == ".py" and name != "__main__":  # an extension cannot be imported twice
            del sys.modules[name]
            with suppress(OSError, TypeError, AttributeError):
                Path(stale.__cached__).unlink()  # it would hide an edit made in the same second
            with suppress(KeyError, AttributeError):
                delattr(sys.modules[name.rpartition(".")[0]], name.rpartition(".")[2])


def _is_current(module: ModuleType, file: Path, time: float) -> bool:
    """Whether a module was imported from this installed file, and the file is older than `time`."""
    origin = Path(getattr(module, "__file__", None) or "")
    return not is_users(file) and origin.absolute() == file.absolute() and last_change(file) < time


def describe_exception(error: BaseException) -> str:
    """An exception in a user's code, with the place where it was raised."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if is_users(Path(frame.filename))]
    place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"
