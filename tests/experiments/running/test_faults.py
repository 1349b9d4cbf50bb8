"""Each fault is injected into a real sweep, which must end with the numbers of a clean run."""

import os
import re
import shutil
import signal
import subprocess

import pyarrow.parquet as pq
import pytest
from scipy import stats

from experiments.store import read_part, read_sweeps, read_table

UNTRACKED = "tracking.enabled=false"
INLINE = (UNTRACKED, "ray.actors=0")


def test_a_clean_run_shows_its_means_and_leaves_nothing_running(clean):
    rows = read_table(clean.out).to_pylist()
    assert len(rows) == 3 * 8 * 3
    assert {(row["system.users"], row["status"]) for row in rows} == {(2, "ok"), (3, "ok"), (5, "skipped")}
    rates = [row["sum_rate"] for row in rows if (row["system.users"], row["method"]) == (3, "saa")]
    mean, half = map(float, re.search(r"3 +SAA +([\d.]+) ± ([\d.]+) +8 ", clean.output).groups())
    assert (mean - half, mean + half) == pytest.approx(
        stats.ttest_1samp(rates, 0).confidence_interval(), abs=0.1
    )
    for text in ("16/16", "left", "24 skipped", "K=5", "out/results.parquet", " ui out"):
        assert text in clean.output
    assert not re.search(r"INFO|WARNING|Warning|Traceback|\*\*\*", clean.output), clean.output
    assert not clean.processes()


def test_a_moved_folder_with_nothing_to_do_needs_no_ray(clean, lab):
    shutil.copytree(clean.out, lab.out)
    output = lab.run("tracking.uri=http://me:s3cret@127.0.0.1:9", UNTRACKED, python=["-X", "importtime"])
    assert "nothing to run" in output and not re.search(r"\| +(ray|mlflow)\b", output)
    assert lab.computed() == clean.computed()
    assert "127.0.0.1:9" in list(read_sweeps(lab.out).values())[-1]["command"]
    assert not any(b"s3cret" in path.read_bytes() for path in lab.out.rglob("*") if path.is_file())


def test_without_ray_the_numbers_are_the_same(clean, lab):
    output = lab.run(*INLINE, python=["-X", "importtime"])
    assert not re.search(r"\| +ray\b", output)
    assert lab.numbers() == clean.numbers()


def test_a_dry_run_counts_what_is_stored_and_writes_nothing(clean, lab, capsys):
    assert not lab.here("--dry-run") and "16 to run" in capsys.readouterr().out and not lab.out.exists()
    shutil.copytree(clean.out, lab.out)
    before = {path: path.stat().st_mtime_ns for path in lab.folder.rglob("*")}
    lab.here("--dry-run", "seeds=[6,7,20]")
    output = capsys.readouterr().out
    assert re.search(r"\n3 +ssca, saa, moody +2 +1\n5 .* must not exceed", output)
    assert "4 already stored, 3 impossible, 2 to run" in output
    assert {path: path.stat().st_mtime_ns for path in lab.folder.rglob("*")} == before


def test_interruptions_lose_and_repeat_nothing(clean, lab):
    lab.moods("slow", "hang")
    kept = {}
    for number, send in [(signal.SIGINT, os.killpg), (signal.SIGTERM, os.kill), (signal.SIGKILL, os.kill)]:
        process = lab.start("ray.actors=1")
        lab.wait(lambda: len(lab.computed()) > len(kept) or process.poll() is not None)  # noqa: B023
        send(process.pid, number)
        output = process.communicate(timeout=120)[0]
        if number != signal.SIGKILL:
            assert process.returncode == 128 + number and "Traceback" not in output, output
            assert not lab.processes()
            assert pq.read_table(lab.out / "results.parquet") == read_table(lab.out)
        assert lab.computed().items() > kept.items()
        kept = lab.computed()
    lab.moods("hang")
    process = lab.start("ray.actors=2")
    lab.wait(lambda: len(read_sweeps(lab.out)) == 4)
    assert "Another sweep is running" in lab.run(status=1)
    lab.moods()
    output = process.communicate(timeout=300)[0]
    assert process.returncode == 0, output
    assert lab.computed().items() > kept.items()
    assert lab.numbers() == clean.numbers()
    assert lab.runs() == clean.runs()


def test_failures_and_truncated_files_are_named_and_computed_again(clean, lab):
    lab.moods("raise")
    output = lab.run(UNTRACKED, status=1)
    assert re.search(r"moody failed for seed 1: RuntimeError: \[bold\]no luck\n.*system.users=3", output)
    failed = [(r["method"], r["seed"]) for r in read_table(lab.out).to_pylist() if r["status"] == "failed"]
    assert failed == [("moody", 1)] * 2 and len(lab.computed()) == 46

    command = re.search(r"system.users=3.*\n +Repeat it with: (.*)", output)[1]
    again = subprocess.run(command, shell=True, cwd=lab.folder, capture_output=True, text=True)
    assert again.returncode == 1 and "1 simulation(s) at 1 point(s); 1 to run" in again.stdout
    assert re.search(r"moody failed for seed 1: RuntimeError.*\n.*system.users=3", again.stderr)

    part = sorted((lab.out / "store" / "parts").iterdir())[-2]
    lost = {record.key for record in read_part(lab.out, part.name)}
    kept = {key: when for key, when in lab.computed().items() if key not in lost}
    part.write_bytes(part.read_bytes()[:-100])
    lab.moods()
    assert f"{part.name} is truncated" in lab.run(*INLINE)
    assert lab.computed().items() > kept.items()
    assert lab.numbers() == clean.numbers()


def test_editing_a_plugin_computes_its_results_alone(clean, lab):
    shutil.copytree(clean.out, lab.out)
    plugin = lab.folder / "moody.py"
    original = plugin.read_text()
    plugin.write_text(original.replace("0.1)", "0.2)"))
    lab.here()
    for new, old in zip(read_table(lab.out).to_pylist(), read_table(clean.out).to_pylist(), strict=True):
        if new["status"] == "ok":
            assert (new["sum_rate"] != old["sum_rate"]) == (new["method"] == "moody") == (new != old)
    plugin.write_text(original + "# a comment changes nothing")
    lab.here()
    assert lab.computed() == clean.computed()


def test_a_full_disk_stops_the_sweep_cleanly(clean, lab):
    lab.out.mkdir()
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    mount = "mount -t tmpfs -o size=1m tmpfs out"
    if not shutil.which("unshare") or subprocess.run([*private, mount], cwd=lab.folder).returncode:
        pytest.skip("a small disk needs a mount namespace")
    fill = "cat /dev/zero > out/filler 2> /dev/null; truncate --size=-24K out/filler"
    save = "status=$?; rm out/filler; cp -r out saved; exit $status"
    script = f'{mount} && "$@" seeds=1 ray.actors=0; {fill}; "$@"; {save}'
    output = lab.run(UNTRACKED, "ray.actors=1", status=1, wrapper=[*private, script, "sh"])
    assert "The disk is full" in output and "Traceback" not in output and not lab.processes()
    (lab.folder / "saved").replace(lab.out)
    kept = lab.computed()
    lab.here()
    assert kept and not (lab.out / "store" / "damaged").exists()
    assert lab.computed().items() > kept.items()
    assert lab.numbers() == clean.numbers()


@pytest.mark.ray
def test_a_plugin_edited_while_ray_starts_is_not_filed_under_its_old_key(lab):
    process = lab.start(UNTRACKED)
    lab.wait(lambda: any(lab.out.glob("store/sweeps/*.json")))
    plugin = lab.folder / "moody.py"
    plugin.write_text(plugin.read_text().replace("0.1)", "0.2)"))
    output = process.communicate(timeout=300)[0]
    assert process.returncode == 1 and "moody.py changed during the sweep" in output, output
    assert not lab.computed()
