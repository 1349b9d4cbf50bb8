"""Export designs or channels from a results folder, as a MATLAB .mat or a NumPy .npz file."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from experiments.errors import ExportError
from experiments.exchange.designs import export
from experiments.invocation import escape_unprintable, program
from experiments.store import StoreError


def main(arguments: Sequence[str] | None = None) -> int:
    escape_unprintable()
    parser = argparse.ArgumentParser(prog=program("export"), description=__doc__)
    parser.add_argument("folder", type=Path, help="the results folder, which a sweep had as `out`")
    parser.add_argument(
        "choices",
        nargs="*",
        default=[],
        metavar="COLUMN=VALUE",
        help="export only these, such as method=ssca seed=0,1 system.users=8 rf.bits=null (default: all)",
    )
    parser.add_argument(
        "--to",
        type=Path,
        required=True,
        metavar="FILE",
        help="the file to write, whose name must end in .mat or .npz",
    )
    parser.add_argument(
        "--channels",
        action="store_true",
        help="write the channel's frames for each point and seed, and not the designs. "
        "Use this to prepare baseline=imported",
    )
    parser.add_argument(
        "-cd",
        "--config-dir",
        action="append",
        default=[],
        type=Path,
        metavar="FOLDER",
        help="the sweep's --config-dir. --channels needs it if the problem, structure or channel is your own",
    )
    given = parser.parse_intermixed_args(arguments)
    try:
        request = given.folder.expanduser(), given.choices, given.to.expanduser()
        if given.channels:
            from experiments.exchange.channels import export_channels  # designs need no Hydra

            print(export_channels(*request, [folder.expanduser() for folder in given.config_dir]))
        else:
            print(export(*request))
    except (ExportError, StoreError) as error:
        print(error, file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
