"""The memory that a simulation really takes, against the estimate that `--dry-run` prints. It needs Linux."""

import argparse
import re
import subprocess
import sys
import tempfile

from benchmarks.sweep_costs import sweep

CASES = [
    "",
    "channel.subcarriers=32",
    "channel.subcarriers=32 csi.pilot_db=10",
    "channel=surface channel.elements=256",
    "system.user_antennas=1024 system.antennas=8 system.chains=4 system.users=2 superframe.frames=2000 "
    "superframe.train=1000",
]


def estimate(words: list[str]) -> float:
    with tempfile.TemporaryDirectory(prefix="thp-bench-") as folder:
        command = [sys.executable, "-m", "experiments.sweep", "--dry-run", *words]
        printed = subprocess.check_output(command, cwd=folder, text=True)
    return float(re.findall(r"Memory: about (\S+) GiB", printed)[0])


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.actor_memory", description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES, help="each the overrides of a sweep, in quotes")
    print("| sweep | estimate (GiB) | peak with `ray.actors=0` (GiB) |\n| --- | --- | --- |")
    for case in parser.parse_args().cases:
        peak = sweep(1, *case.split(), "ray.actors=0", "tracking.enabled=false").peak / 2**30
        print(f"| `{case or 'the default'}` | {estimate(case.split()):.2f} | {peak:.2f} |", flush=True)


if __name__ == "__main__":
    main()
