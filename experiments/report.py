"""Write the figures, tables and HTML page of a results folder: all that it holds, or what a spec asks for."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from experiments.invocation import escape_unprintable, program

FAILURE, MISTAKE = 1, 2  # exit statuses


def main(arguments: Sequence[str] | None = None) -> int:
    escape_unprintable()
    parser = argparse.ArgumentParser(prog=program("report"), description=__doc__)
    parser.add_argument(
        "folder",
        nargs="?",
        type=_path,
        default="runs/default",
        help="the results folder, which a sweep had as `out` (default: %(default)s)",
    )
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument(
        "--spec",
        type=_path,
        metavar="FILE",
        help="draw only the figures and tables that this YAML file asks for",
    )
    choice.add_argument(
        "--write-spec",
        type=_path,
        metavar="FILE",
        help="write the automatic report's spec to a new file, and draw nothing",
    )
    parser.add_argument(
        "--to", type=_path, metavar="DIR", help="where the report goes (default: report/ in the folder)"
    )
    words = list(sys.argv[1:] if arguments is None else arguments)
    given = parser.parse_args(words)
    if given.write_spec and given.to:
        parser.error("--write-spec draws nothing, so it takes no --to")

    from experiments.reporting.spec import SpecError  # slow, so not before --help
    from experiments.store import StoreError
    from thp.core.system import shell_arguments

    target = given.write_spec or given.to or given.folder / "report"
    try:
        if given.write_spec:
            _write_spec(given.folder, target)
        else:
            _write_report(given.folder, given.spec, target, f"{parser.prog} {shell_arguments(words)}")
    except SpecError as error:
        for line in str(error).splitlines():
            print(f"Error: {given.spec or target}: {line}", file=sys.stderr)
        return MISTAKE
    except StoreError as error:
        print(f"Error: {error}", file=sys.stderr)
        return FAILURE
    except OSError as error:
        print(f"Error: Cannot write {target}: {error}", file=sys.stderr)
        return FAILURE
    return 0


def _path(text: str) -> Path:
    return Path(text).expanduser()


def _warn(message: str) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def _write_spec(folder: Path, target: Path) -> None:
    from experiments.reporting import automatic, data, spec

    text = spec.spec_text(automatic.automatic_spec(data.ReportData(folder), _warn))
    if target.exists() and target.read_bytes() != text.encode():
        raise spec.SpecError("the file exists, and may hold your edits. Delete it, or name another file.")
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes(text.encode())
    print(f"Wrote {target}. Edit it, then run this command with --spec in place of --write-spec.")


def _write_report(folder: Path, spec_file: Path | None, target: Path, command: str) -> None:
    from experiments.analysis.conditions import up_to_date
    from experiments.paper.verdicts import claims_table
    from experiments.reporting import automatic, build, data, spec
    from experiments.tracking.mirror import attach_report

    own = spec.read_spec(spec_file) if spec_file else None
    source = data.ReportData(folder)
    report = build.Report(source, _warn)
    if not own and (claims := claims_table("claims", up_to_date(source.rows), folder)):
        report.add_table("The paper's claims", claims)
    report.add(own or spec.Spec.model_validate(automatic.automatic_spec(source, report.warn)), own=bool(own))
    build.replace_report(target, report.files(command))
    if target == folder / "report" and (cause := attach_report(folder)):
        _warn(f"MLflow did not get the report: {cause}")
    print(f"Report: {target / 'index.html'}\nIts folder also has the figures and the tables.")


if __name__ == "__main__":
    sys.exit(main())
