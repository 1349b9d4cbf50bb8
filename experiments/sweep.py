"""The command `python -m experiments.sweep`, also installed as `thp-sweep`."""

import argparse
import sys
from collections.abc import Sequence

from experiments.invocation import CommandParser
from experiments.running.signals import Signals

EXAMPLES = """\
examples:
  %(prog)s
  %(prog)s -m problem=sum_rate,pfs rf.bits=1,3 system.users=4,8,12 seeds=20 out=runs/mine
  %(prog)s -m "rf=glob(*)" "problem.power_db=range(0,21,5)" "baseline=[saa,jsdm]"
  %(prog)s experiment=paper out=runs/paper

Running the same command again computes only what is missing or failed."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run a sweep and return the exit status: 0 if every simulation has a result."""
    argv = [_unquoted(word) for word in (sys.argv[1:] if argv is None else argv)]
    parser = argument_parser()
    arguments = parser.parse_intermixed_args(argv)
    with Signals() as signals:
        try:
            from experiments.running.command import execute  # late, so that Ctrl-C while importing is quiet

            return execute(parser, arguments, argv, signals)
        except KeyboardInterrupt:
            print("Stopped. Finished results are kept: run the same command to go on.", file=sys.stderr)
            return signals.exit_status


def _unquoted(word: str) -> str:
    """cmd.exe passes on the single quotes that other shells remove. No override starts with one."""
    return word[1:-1] if "=" in word and word[0] == word[-1] == "'" else word


def argument_parser() -> CommandParser:
    parser = CommandParser(
        "sweep",
        "Simulate every method at every point of a grid, and store the results.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        add_help=False,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("overrides", nargs="*", metavar="key=value", help="settings written as key=value, such as rf.bits=3")
    add("-h", "--help", action="store_true", help="show this help, the options and the config keys")
    add("-m", "--multirun", action="store_true", help="sweep over values such as a,b, range() and glob()")
    add(
        "--dry-run", action="store_true", help="show the points, and what is stored and to run; write nothing"
    )
    add("-c", "--cfg", choices=["job"], help="show the config and run nothing")
    add("--resolve", action="store_true", help="with --cfg, replace each ${...} by its value")
    add("-p", "--package", metavar="KEY", help="with --cfg, show only this section")
    parser.add_folders(
        "-cd", "--config-dir", help="a folder of your own options and experiments; may be repeated"
    )
    return parser


if __name__ == "__main__":
    sys.exit(main())
