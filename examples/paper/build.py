"""Build a two-page IEEE paper: a sweep, then the report of spec.yaml, then pdfLaTeX."""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent


def run(*command: str | Path, folder: Path | None = None) -> None:
    if status := subprocess.run(command, cwd=folder).returncode:
        sys.exit(status)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs/example-paper"), help="default: %(default)s")
    parser.add_argument("overrides", nargs="*", help="for the sweep, such as seeds=50")
    given = parser.parse_intermixed_args()
    if not shutil.which("pdflatex"):
        sys.exit(
            "This needs pdflatex, IEEEtran and the Times fonts: on Debian, texlive-latex-recommended, "
            "texlive-publishers and texlive-fonts-recommended."
        )
    folders = ["--config-dir", HERE, "--config-dir", HERE.parent / "plugins"]
    settings = ["experiment=[study,ablation]", "tracking.enabled=false", f"out='{given.out}'"]
    run(sys.executable, "-m", "experiments.sweep", *folders, *settings, *given.overrides)
    run(sys.executable, "-m", "experiments.report", given.out, "--spec", HERE / "spec.yaml")
    shutil.copy(HERE / "paper.tex", given.out)
    for _ in range(2):  # the second pass fills in the references
        run("pdflatex", "-halt-on-error", "-interaction=batchmode", "paper.tex", folder=given.out)
    print(f"Paper: {given.out / 'paper.pdf'}")


if __name__ == "__main__":
    main()
