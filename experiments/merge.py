"""Make one results folder from several, which are left untouched."""

import argparse
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from experiments.invocation import escape_unprintable, program


def main(arguments: Sequence[str] | None = None) -> int:
    escape_unprintable()
    words = list(sys.argv[1:] if arguments is None else arguments)
    parser = argparse.ArgumentParser(prog=program("merge"), description=__doc__)
    add = partial(parser.add_argument, type=Path, metavar="FOLDER")
    add("folders", nargs="+", help="the results folders to merge, which the sweeps had as `out`")
    add("--to", required=True, help="a new folder, or a results folder to add to")
    given = parser.parse_intermixed_args(words)

    from experiments.analysis.report_folder import mark_if_outdated  # these are slow, so not before --help
    from experiments.running.provenance import provenance
    from experiments.store import StoreError
    from experiments.store.layout import Layout
    from experiments.store.merging import merge

    folders, target = [folder.expanduser() for folder in given.folders], given.to.expanduser()
    try:
        added = merge(folders, target, provenance([parser.prog, *words], {}), _warn)
    except StoreError as error:
        print(error, file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Stopped. Run the same command to go on.", file=sys.stderr)
        return 130
    mark_if_outdated(target)
    print(f"Added {added:,} result(s) from {len(folders):,} folder(s).\nResults: {Layout(target).table}")
    return 0


def _warn(message: str) -> None:
    print(f"Warning: {message}", file=sys.stderr)


if __name__ == "__main__":
    sys.exit(main())
