"""Fill the generated blocks of docs/reference from the code. Run it as `python docs/generate.py`.

A block lies between the lines `<!-- generated: NAME -->` and `<!-- end -->`. The text around it is kept.
"""

import argparse
import importlib
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import pyarrow as pa
import yaml
from hydra.utils import instantiate

import thp
from experiments.__main__ import COMMANDS
from experiments.groups import LIST_GROUPS
from experiments.planning.library import RESERVED
from experiments.store import metrics, parts
from experiments.sweep import argument_parser
from thp.links import Rzf, Wmmse
from thp.problems import PowerMin, SumRate
from thp.rf import DelayLines, Digital, DynamicSubarrays, FullCodebook, FullDps, PartialCodebook, PartialDps
from thp.scope import UNSUPPORTED, reason_to_skip
from thp.system import System

DOCS = Path(__file__).resolve().parent
CONF = DOCS.parent / "conf"
BLOCK = re.compile(r"(<!-- generated: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)
KEY_LINE = re.compile(r"(?P<indent> *)(?P<group>- )?(?P<name>\w+):(?P<value>.*)")
TYPES = {parts.TEXT: "text", parts.REAL: "real", parts.INTEGER: "integer", parts.FLAG: "true or false"}


class Key(NamedTuple):
    name: str  # dotted, within its file
    default: str
    meaning: str
    heading: str  # the last `##` comment above it
    is_group: bool


def read_keys(file: Path, shared: Iterable[Key] = ()) -> list[Key]:
    """The keys of a config file, each with the comment directly above it, or else that of a `shared` key."""
    keys, comment, section, heading = [], [], "", ""
    for line in file.read_text("utf-8").splitlines():
        if line.startswith("## "):
            heading = line[3:]
        elif line.lstrip().startswith("#"):
            comment.append(line.lstrip("# "))
            continue
        elif found := KEY_LINE.fullmatch(line):
            name, value, is_group = found["name"], found["value"].strip(), bool(found["group"])
            if not value:
                section = name
            elif name != "_target_":
                comment = comment or [key.meaning for key in shared if key.name == name]
                if not comment:
                    raise ValueError(f"{file}: {name} has no description. Write a comment above it.")
                dotted = f"{section}.{name}" if found["indent"] and not is_group else name
                keys.append(Key(dotted, value, " ".join(comment), heading, is_group))
        comment = []
    return keys


def read_purpose(file: Path) -> str:
    """The comment at the top of an option's file."""
    top = re.match(r"(?:# @package.*\n)?((?:#.*\n)*)", file.read_text("utf-8"))
    if not top or not top[1]:
        raise ValueError(f"{file} has no description. Write a comment at its top.")
    return " ".join(line.lstrip("# ") for line in top[1].splitlines())


def format_cell(text: str) -> str:
    """Text for a table. The path of a page becomes a link to it."""
    linked = re.sub(r"docs/((?:\w+/)?([\w-]+\.md))", r"[\2](../\1)", " ".join(text.split()))
    return linked.replace("../reference/", "").replace("|", r"\|")


def format_table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    names = list(header)
    lines = [names, ["---"] * len(names), *([format_cell(cell) for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def format_keys(keys: Iterable[Key], prefix: str = "") -> str:
    rows = [(f"`{prefix}{key.name}`", f"`{key.default}`", key.meaning) for key in keys]
    return format_table(("key", "default", "meaning"), rows)


def list_groups() -> str:
    return format_keys(key for key in read_keys(CONF / "config.yaml") if key.is_group)


def list_keys(*sections: str) -> str:
    keys = [key for key in read_keys(CONF / "config.yaml") if not key.is_group]
    return format_keys(key for key in keys if key.name.partition(".")[0] in sections)


def list_options(group: str) -> str:
    files = sorted((CONF / group).glob("*.yaml"), key=lambda file: file.stem)
    return format_table((f"`{group}=`", "meaning"), [(f"`{f.stem}`", read_purpose(f)) for f in files])


def list_option_keys(group: str) -> str:
    """The keys that single options add. In a group that takes a list, their names hold the option."""
    files = sorted((CONF / group).glob("*.yaml"), key=lambda file: file.stem)
    shared = [key for file in (CONF / group).glob("shared/*.yaml") for key in read_keys(file)]
    own = {file.stem: keys for file in files if (keys := read_keys(file, shared))}
    if group in LIST_GROUPS:
        named = [key._replace(name=f"{option}.{key.name}") for option in own for key in own[option]]
        return format_keys(named, f"{group}.")
    return "\n\n".join(f"With `{group}={name}`:\n\n{format_keys(own[name], f'{group}.')}" for name in own)


def list_channel_keys() -> str:
    keys = read_keys(CONF / "channel" / "shared" / "keys.yaml")
    return "\n\n".join(
        f"### {heading}\n\n{format_keys((key for key in keys if key.heading == heading), 'channel.')}"
        for heading in dict.fromkeys(key.heading for key in keys)
    )


def find_parser(command: str) -> argparse.ArgumentParser:
    """The parser that answers the command's `--help`."""
    if command == "sweep":
        return argument_parser()
    with (
        mock.patch.object(argparse.ArgumentParser, "print_help", autospec=True) as print_help,
        suppress(SystemExit),
    ):
        importlib.import_module(f"experiments.{command}").main(["--help"])
    return print_help.call_args.args[0]


def describe_command(command: str) -> str:
    """A command's help as a table, since argparse's own layout depends on the terminal and on Python."""
    parser, rows, name = find_parser(command), [], f"thp {command}"
    for action in parser._actions:
        if action.dest != "help":
            value = action.metavar or (action.dest.upper() if action.option_strings else action.dest)
            value = ",".join(action.choices) if action.choices else value
            words = [", ".join(action.option_strings), "" if action.nargs == 0 else str(value)]
            meaning = (action.help or "") % (vars(action) | {"prog": name})
            rows.append((f"`{' '.join(words).strip()}`", meaning))
    texts = [f"## `{name}`", parser.description, format_table(("argument", "meaning"), rows)]
    if parser.epilog:
        epilog = (parser.epilog % {"prog": name}).strip()
        texts.append(f"```text\n{epilog}\n```" if "\n" in epilog else epilog)
    return "\n\n".join(text.strip() for text in texts if text)


def list_commands() -> str:
    overview = format_table(("command", "purpose"), [(f"`thp {c}`", text) for c, text in COMMANDS.items()])
    return "\n\n".join([overview, *map(describe_command, COMMANDS)])


def describe_columns(section: str, schema: Mapping[str, pa.DataType]) -> str:
    """One section of columns.yaml, which must describe exactly the columns of the schema."""
    topics = yaml.safe_load((DOCS / "columns.yaml").read_text("utf-8"))[section]
    described = {name for columns in topics.values() for name, text in columns.items() if text}
    if odd := described ^ set(schema):
        raise ValueError(f"docs/columns.yaml and the store's schema disagree on {', '.join(sorted(odd))}.")
    texts = []
    for topic, columns in topics.items():
        rows = [(f"`{name}`", TYPES.get(schema[name], "array"), text) for name, text in columns.items()]
        texts += [f"### {topic}", format_table(("column", "type", "meaning"), rows)]
    return "\n\n".join(texts)


def list_columns() -> str:
    added = {metrics.MESSAGES: parts.TEXT, "experiments": pa.list_(parts.TEXT)}
    return describe_columns("table", parts.SCALARS | added)


def list_record_fields() -> str:
    return describe_columns("record", {f.name: f.type for f in parts.SCHEMA if f.name not in parts.SCALARS})


def list_public_names(module: str) -> str:
    return "\n\n".join(f"::: {module}.{name}" for name in importlib.import_module(module).__all__)


def list_reserved_names() -> str:
    rows = [(f"`{group}`", ", ".join(f"`{n}`" for n in names.split())) for group, names in RESERVED.items()]
    return format_table(("group", "names that you cannot use"), rows)


def probe(**changes: Any) -> thp.Task:
    """The task of a small point. `changes` are its parts, its subcarriers, or keys of `system`."""
    usual = {"problem": SumRate(), "rf": FullDps(), "link": Rzf()}
    problem, rf, link = (changes.pop(name, part) for name, part in usual.items())
    offsets = np.linspace(-0.01, 0.01, count := changes.pop("subcarriers", 1))
    system = System(**{"antennas": 16, "chains": 4, "users": 2} | changes)
    sized = rf.sized(system.antennas, system.chains)
    return thp.Task.of(problem, sized, link, system, subcarriers=count, offsets=offsets)


PROBES: dict[str, dict[str, Any]] = {
    "`problem=power_min`": {"problem": PowerMin()},
    "`rf=partial_dps`": {"rf": PartialDps()},
    "`rf=full_codebook`": {"rf": FullCodebook()},
    "`rf=partial_codebook`": {"rf": PartialCodebook()},
    "`rf=digital`": {"rf": Digital()},
    "`rf=dynamic_subarrays`": {"rf": DynamicSubarrays()},
    "`rf=delay_lines`": {"rf": DelayLines(), "subcarriers": 2},
    "several stations": {"stations": 2},
    "several subcarriers": {"subcarriers": 2},
    "several streams for each user": {"user_antennas": 2, "streams": 2},
    "more streams than chains": {"users": 6, "link": Wmmse()},
    "more streams than antennas": {"users": 20, "link": Wmmse()},
}


def find_skipped_baselines() -> Iterator[tuple[str, str, str]]:
    """Ask each built-in baseline about each probe. Those that give a reason in the same cases share a row."""
    tasks, general = {name: probe(**PROBES[name]) for name in PROBES}, {pair.reason for pair in UNSUPPORTED}
    rows: dict[tuple[str, str], list[str]] = {}
    for file in sorted((CONF / "baseline").glob("*.yaml")):
        config = yaml.safe_load(file.read_text("utf-8"))
        if config is None or "path" in config:  # it has no method, or one that the user brings
            continue
        method, cases = instantiate(config), {}
        if always := reason_to_skip(method, probe()):
            cases[always] = ["other problems or structures"]
        for name, task in tasks.items():
            if (reason := reason_to_skip(method, task)) not in (None, always, *general):
                cases.setdefault(re.sub(r"\d\d+|(?<=the )\d|(?<=is )\d", "...", reason), []).append(name)
        for reason, names in cases.items():
            rows.setdefault((", ".join(names), reason), []).append(f"`{file.stem}`")
    return ((", ".join(methods), names, reason) for (names, reason), methods in rows.items())


def list_skipped_pairs() -> str:
    rows = [(pair.first, pair.second, pair.reason) for pair in UNSUPPORTED]
    return format_table(
        ("this", "together with", "the reason in the row"), [*rows, *find_skipped_baselines()]
    )


BLOCKS: dict[str, Callable[..., str]] = {
    "groups": list_groups,
    "keys": list_keys,
    "options": list_options,
    "option-keys": list_option_keys,
    "channel-keys": list_channel_keys,
    "commands": list_commands,
    "columns": list_columns,
    "record-fields": list_record_fields,
    "reserved-names": list_reserved_names,
    "skipped-pairs": list_skipped_pairs,
    "names": list_public_names,
}


def fill_blocks(page: str) -> str:
    def fill(block: re.Match[str]) -> str:
        name, *arguments = block[2].split()
        return f"{block[1]}\n{BLOCKS[name](*arguments)}\n\n{block[3]}"

    return BLOCK.sub(fill, page)


if __name__ == "__main__":
    for path in sorted((DOCS / "reference").glob("*.md")):
        if (new := fill_blocks(old := path.read_text("utf-8"))) != old:
            path.write_text(new, "utf-8", newline="\n")
            print(f"Updated {path}", file=sys.stderr)
