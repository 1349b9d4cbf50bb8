"""Export designs or channels from a results folder, as a MATLAB .mat or a NumPy .npz file."""

import sys
from collections.abc import Sequence

from experiments.errors import ExportError
from experiments.exchange.designs import export
from experiments.invocation import CommandParser, fail, user_path
from experiments.store import StoreError


def main(arguments: Sequence[str] | None = None) -> int:
    parser = CommandParser("export", __doc__)
    parser.add_results_folder()
    parser.add_argument(
        "choices",
        nargs="*",
        default=[],
        metavar="COLUMN=VALUE",
        help="export only these, such as method=ssca seed=0,1 system.users=8 rf.bits=null (default: all)",
    )
    parser.add_argument(
        "--to",
        type=user_path,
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
    parser.add_folders(
        "-cd",
        "--config-dir",
        help="the sweep's --config-dir. --channels needs it if the problem, structure or channel is your own",
    )
    given = parser.parse_intermixed_args(arguments)
    try:
        request = given.folder, given.choices, given.to
        if given.channels:
            from experiments.exchange.channels import export_channels  # designs need no Hydra

            print(export_channels(*request, [folder.expanduser() for folder in given.config_dir]))
        else:
            print(export(*request))
    except (ExportError, StoreError) as error:
        return fail(error)
    return 0


if __name__ == "__main__":
    sys.exit(main())
