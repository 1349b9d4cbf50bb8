"""The command `thp`, also run as `python -m experiments`."""

import argparse
import importlib
import sys
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

COMMANDS = {
    "sweep": "simulate every method at every point of a grid, and store the results",
    "report": "draw a results folder's figures, tables and HTML page",
    "ui": "browse a results folder in MLflow, also while its sweep runs",
    "export": "write designs or channels as a MATLAB .mat or a NumPy .npz file",
    "merge": "make one results folder from several",
    "verify": "compute a sample of a folder's rows again, and compare",
}
EXAMPLES = """\
examples:
  %(prog)s sweep -m system.users=4,8,12 "baseline=[saa,jsdm]" seeds=20 out=runs/mine
  %(prog)s report runs/mine
  %(prog)s ui runs/mine

`%(prog)s COMMAND --help` explains one command. That of `sweep` lists every option and key."""


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    listing = "\n".join(f"  {name:<8}{purpose}" for name, purpose in COMMANDS.items())
    parser = argparse.ArgumentParser(
        prog="thp" if Path(sys.argv[0]).stem == "thp" else "python -m experiments",
        usage="%(prog)s [-h] [--version] COMMAND ...",
        description=f"Experiments in two-timescale hybrid precoding.\n\ncommands:\n{listing}",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"ssca-thp {metadata.version('ssca-thp')}")
    parser.add_argument("command", choices=COMMANDS, metavar="COMMAND", help="one of those above")
    command = parser.parse_args(words[:1] or ["--help"]).command
    return importlib.import_module(f"experiments.{command}").main(words[1:])


if __name__ == "__main__":
    sys.exit(main())
