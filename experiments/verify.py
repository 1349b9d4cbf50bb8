"""Compute a sample of a results folder's rows again from its own record, and compare. Nothing is written."""

import math
import sys
from collections.abc import Sequence

from experiments.invocation import CommandParser, fail
from experiments.verifying import AGREE, DIFFER, INCOMPLETE

EPILOG = f"""The exit status is {AGREE} if every row of the sample agrees, {DIFFER} if any differs, and
{INCOMPLETE} if none differs but something could not be checked."""


def main(arguments: Sequence[str] | None = None) -> int:
    parser = CommandParser("verify", __doc__, epilog=EPILOG, allow_abbrev=False)
    parser.add_results_folder()
    add = parser.add_argument
    parser.add_number("--rows", 20, "how many results to check, with at least one of each method")
    add("--all", action="store_true", help="check every result")
    parser.add_number("--sample", 0, "the seed that chooses which results are checked")
    parser.add_number("--tolerance", 1e-6, "the relative and absolute difference that is allowed")
    add(
        "--run-stored-code",
        action="store_true",
        help="run the plug-ins and .m files in store/sources. They can do all that you can do, "
        "so read them first",
    )
    add("--retrain", action="store_true", help="run `pretrain` again, in place of using what it learned")
    parser.add_folders(
        "--data", help="a folder that now holds the input files. You may give this flag several times"
    )
    parser.add_folders(
        "-cd", "--config-dir", help="a folder of your own plug-ins, to use in place of the stored ones"
    )
    given = parser.parse_args(arguments)
    if given.rows < 1 or not 0 <= given.tolerance < math.inf:
        parser.error("--rows must be at least 1, and --tolerance must be finite and at least 0")

    from experiments.errors import ConfigError  # these are slow, so not before --help
    from experiments.store import StoreError
    from experiments.verifying.command import verify

    search_path = list(sys.path)
    try:
        return verify(given.folder, given)
    except (ConfigError, StoreError) as error:
        return fail(error, INCOMPLETE)
    except KeyboardInterrupt:
        return 130
    finally:
        sys.path[:] = search_path  # or a later call in this process would find this folder's plug-ins


if __name__ == "__main__":
    sys.exit(main())
