"""Write the figures, tables and HTML page of a results folder: all that it holds, or what a spec asks for."""

import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from experiments.invocation import CommandParser, fail, user_path, warn

MISTAKE = 2  # the exit status for a faulty spec


def main(arguments: Sequence[str] | None = None) -> int:
    parser = CommandParser("report", __doc__)
    parser.add_results_folder(optional=True)
    add_spec = partial(parser.add_mutually_exclusive_group().add_argument, type=user_path, metavar="FILE")
    add_spec("--spec", help="draw only the figures and tables that this YAML file asks for")
    add_spec("--write-spec", help="write the automatic report's spec to a new file, and draw nothing")
    parser.add_argument(
        "--to", type=user_path, metavar="DIR", help="where the report goes (default: report/ in the folder)"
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
        return fail(f"Error: {error}")
    except OSError as error:
        return fail(f"Error: Cannot write {target}: {error}")
    return 0


def _write_spec(folder: Path, target: Path) -> None:
    from experiments.reporting import automatic, data, spec

    text = spec.spec_text(automatic.automatic_spec(data.ReportData(folder), warn))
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
    report = build.Report(source, warn)
    if not own and (claims := claims_table("claims", up_to_date(source.rows), folder)):
        report.add_table("The paper's claims", claims)
    report.add(own or spec.Spec.model_validate(automatic.automatic_spec(source, report.warn)), own=bool(own))
    build.replace_report(target, report.files(command))
    if target == folder / "report" and (cause := attach_report(folder)):
        warn(f"MLflow did not get the report: {cause}")
    print(f"Report: {target / 'index.html'}\nIts folder also has the figures and the tables.")


if __name__ == "__main__":
    sys.exit(main())
