"""Make one results folder from several, which are left untouched."""

import sys
from collections.abc import Sequence
from functools import partial

from experiments.invocation import CommandParser, fail, user_path, warn


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    parser = CommandParser("merge", __doc__)
    add = partial(parser.add_argument, type=user_path, metavar="FOLDER")
    add("folders", nargs="+", help="the results folders to merge, which the sweeps had as `out`")
    add("--to", required=True, help="a new folder, or a results folder to add to")
    given = parser.parse_intermixed_args(words)

    from experiments.analysis.report_folder import mark_if_outdated  # these are slow, so not before --help
    from experiments.running.provenance import provenance
    from experiments.store import StoreError
    from experiments.store.layout import Layout
    from experiments.store.merging import merge

    try:
        added = merge(given.folders, given.to, provenance([parser.prog, *words], {}), warn)
    except StoreError as error:
        return fail(error)
    except KeyboardInterrupt:
        return fail("Stopped. Run the same command to go on.", 130)
    mark_if_outdated(given.to)
    print(
        f"Added {added:,} result(s) from {len(given.folders):,} folder(s).\nResults: {Layout(given.to).table}"
    )
    return 0


if __name__ == "__main__":
    sys.exit(main())
