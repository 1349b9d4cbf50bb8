"""Metrics as columns, and powers in dBm, through sweeps, reports, MLflow, verify and merge."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

from experiments.__main__ import main
from experiments.analysis import curves
from experiments.errors import ConfigError
from experiments.store import metrics, parts, read_records, read_table
from experiments.store.layout import Layout
from experiments.store.writer import Writer
from experiments.tracking.destination import Destination, sqlite_uri
from experiments.tracking.mirror import open_mirror
from experiments.tracking.timeouts import ProgressTimer

EXAMPLES = Path(__file__).parents[2] / "examples" / "plugins"
METRIC = "class Mine(thp.Metric):\n  label, maximise = 'Loss', False\n  def measure(self, served): return {}"
NOISY = """
class Mine(thp.Method):
    def fit(self, H, task):
        print("solving")
        return thp.refit(H, task.rf.build(task.rf.random({})), task)
"""
CELL = "channel.path_loss=umi channel.carrier_ghz=28 channel.noise_figure_db=7"


def column(rows, name):
    return [row[name] for row in rows]


def report(spec):
    Path("spec.yaml").write_text(spec)
    return main(["report", "run", "--spec", "spec.yaml"])


def mlflow_runs(kind):
    open_mirror(Destination.choose(Path.cwd() / "run", None), ProgressTimer()).catch_up()
    from mlflow import MlflowClient

    client = MlflowClient(sqlite_uri(Path.cwd() / "run/mlflow.db"))
    experiments = [one.experiment_id for one in client.search_experiments()]
    return [run.data for run in client.search_runs(experiments, f"tags.kind='{kind}'")]


@pytest.mark.parametrize(("more", "solves"), [("", 0), ("superframe.refresh=6", 4)])
def test_a_metric_added_later_equals_one_asked_at_once(small_sweep, write_plugin, capsys, more, solves):
    write_plugin("baseline", "noisy", NOISY.format("task.rng()"))
    line = f"-cd own -cd {EXAMPLES} baseline=[noisy,digital_zf,digital_rzf] csi.pilot_db=10 {more}"
    before, asked = small_sweep(line), "metric=[jain,outage,peak_power]"
    capsys.readouterr()
    after = small_sweep(f"{line} {asked}")
    assert capsys.readouterr().out.count("solving") == solves
    assert [{name: row[name] for name in before[0]} for row in after] == before
    for row, record in zip(
        after, map(next, (read_records("run", [row["key"]]) for row in after)), strict=True
    ):
        rates = record.outcome.user_rates
        assert (
            row["jain"]
            == record.outcome.metrics["jain"]
            == pytest.approx(rates.sum() ** 2 / (2 * rates @ rates))
        )
    at_once = small_sweep(f"{line} {asked} out=other")
    for name in ("outage", "peak_power"):
        assert column(after, name) == pytest.approx(column(at_once, name))


def test_the_table_shows_the_last_setting_and_never_two(small_sweep, capsys):
    low = column(small_sweep("metric=outage metric.outage.rate=1e-9"), "outage")
    assert low == [0, 0]
    assert column(small_sweep("metric=outage metric.outage.rate=99 seeds=1"), "outage") == [1, None]
    assert "1 other result(s)" in capsys.readouterr().err
    assert column(small_sweep("metric=outage metric.outage.rate=1e-9"), "outage") == low
    assert "Adding" not in capsys.readouterr().out
    assert column(small_sweep(), "outage") == low


def test_a_dry_run_says_which_metrics_would_be_measured(small_sweep, capsys):
    def said(line):
        capsys.readouterr()
        small_sweep(f"{line} --dry-run")
        return [line for line in capsys.readouterr().out.splitlines() if " would " in line]

    assert not said("metric=outage")
    small_sweep("metric=outage")
    assert not said("metric=outage seeds=3")
    assert said("metric=[jain,outage] metric.outage.rate=2 seeds=1") == [
        "jain would be added to 1 stored result(s).",
        "outage would be measured again for 1 stored result(s): "
        "its keys, its code or a file that it reads has changed.",
    ]
    assert "jain" not in small_sweep("metric=outage metric.outage.rate=2")[0]
    assert not said("metric=outage")  # its earlier values are still stored


def test_a_failed_metric_costs_only_its_own_value_until_it_is_mended(small_sweep, write_plugin, capsys):
    write_plugin("metric", "loss", METRIC.format("1 / served.task.seed"))
    rows = small_sweep("-cd own metric=[loss,jain]")
    assert column(rows, "loss") == [None, 1] and all(column(rows, "jain")) and rows[0]["status"] == "ok"
    assert column(rows, "metric_messages") == ["loss: ZeroDivisionError: division by zero", None]
    assert "The metric loss has no value in 1 result(s)" in capsys.readouterr().out
    write_plugin("metric", "loss", METRIC.format("served.task.seed + 5"))
    rows = small_sweep("-cd own metric=loss")
    assert column(rows, "loss") == [5, 6] and column(rows, "metric_messages") == [None, None]


def test_a_file_that_a_metric_reads_is_named_by_verify_and_followed(small_sweep, write_plugin, capsys):
    write_plugin("metric", "loss", METRIC.format("np.load(__file__.replace('own_loss.py', 'table.npy'))"))
    np.save("own/metric/table.npy", 1)
    small_sweep(line := "-cd own metric=loss seeds=1")
    np.save("own/metric/table.npy", 2)
    assert main(["verify", "run", "--run-stored-code"]) == 1
    assert "cause: table.npy has changed, and loss opens it" in capsys.readouterr().out
    assert column(small_sweep(line), "loss") == [2]


def test_a_method_that_is_not_repeatable_gets_no_value_from_a_second_run(small_sweep, write_plugin):
    write_plugin("baseline", "noisy", NOISY.format("np.random.default_rng()"))
    small_sweep(line := "-cd own baseline=noisy superframe.refresh=6 seeds=1")
    (row,) = small_sweep(f"{line} metric=jain")
    assert row["jain"] is None and "other rates" in row["metric_messages"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("metric=sum_rate", "already have a column"),
        ("metric=outage metric.outage.rate=1,2", "metric.outage.rate cannot be swept"),
        ("metric=ber metric.ber.bits=0", "metric.ber.bits must be at least 1"),
        ("metric=ber metric.ber.bit=4", "Did you mean metric.ber.bits"),
        ("metric=jian", "Did you mean jain"),
    ],
)
def test_a_mistake_is_named(small_sweep, write_plugin, line, message):
    write_plugin("metric", "sum_rate", METRIC.format("1"))
    with pytest.raises(ConfigError, match=message):
        small_sweep(f"-cd own {line}")


def test_the_report_and_mlflow_follow_a_metric_and_its_direction(small_sweep, write_plugin, blank):
    write_plugin("metric", "loss", METRIC.format("-served.rates.sum(1).mean()"))
    write_plugin("baseline", "noisy", NOISY.format("task.rng()"))
    line = "-cd own baseline=[slnr_max,noisy] seeds=6 metric=[loss,outage,throughput]"
    rows = [row for row in small_sweep(line) if row["method"] == "slnr_max"]
    cdfs = ", ".join(f"{{y: {y}}}" for y in ("sample_rates", "sample_sinr", "user_throughput", "loss"))
    assert report(f"tables: {{t: {{value: loss}}}}\nfigures: {{f: {{kind: cdf, panels: [{cdfs}]}}}}") == 0
    lines = list(csv.DictReader(Path("run/report/tables/t.csv").read_text("utf-8-sig").splitlines()))
    assert [(one["method"], one["winner"]) for one in lines] == [("slnr_max", "True"), ("noisy", "False")]
    mean = np.mean(column(rows, "sum_rate"))
    assert float(lines[0]["mean"]) == pytest.approx(-mean)
    shutil.copy(blank, "run")
    summary = next(run for run in mlflow_runs("summary") if run.tags["method"] == "slnr_max")
    assert (summary.metrics["loss"], summary.metrics["throughput"]) == pytest.approx((-mean, 20 * mean))
    small_sweep(f"{line} metric.outage.rate=99")
    assert {run.metrics["noisy/outage"] for run in mlflow_runs("simulation")} == {1}
    (record,) = read_records("run", [rows[0]["key"]])
    assert record.outcome.rate_quantiles.mean() == pytest.approx(rows[0]["sum_rate"] / 2, rel=0.05)


def test_a_cdf_starts_at_the_share_of_silent_streams():
    curve = curves.cdf([np.array([-np.inf, 1.0, 2.0, 3.0])])
    assert (curve.x, [y.mean for y in curve.y]) == ([1, 1, 2, 3], [0.25, 0.5, 0.75, 1])


def test_metrics_are_merged_verified_and_measured_again_after_damage(small_sweep, capsys):
    rows = small_sweep("metric=[jain,ber]")
    small_sweep("metric=jain seeds=[2] out=other")
    for _ in range(2):
        assert main(["merge", "run", "other", "--to", "both"]) == 0
    merged = read_table("both").to_pylist()
    assert column(merged, "ber") == [*column(rows, "ber"), None] and all(column(merged, "jain"))
    assert sum(len(parts.read_whole(path)) for path in Layout("both").metric_files()) == 5
    assert main(["verify", "both"]) == 0
    with Writer("both", pytest.fail) as writer:
        writer.add_values(
            metrics.table_of([(rows[0]["key"], {"jain": 0.1})], metrics.read_columns(Layout("both")))
        )
        writer.publish()
    assert main(["verify", "both"]) == 1 and "metric jain is 0.1 in the folder" in capsys.readouterr().out
    for path in (*Layout("run").metric_files(), Layout("run").metric_columns):
        path.write_bytes(b"cut short")
    assert column(small_sweep("metric=[jain,ber]"), "ber") == pytest.approx(column(rows, "ber"))


def test_powers_in_dbm_are_labelled_and_kept_apart(small_sweep, capsys):
    small_sweep("problem.power_db=20,30")
    rows = small_sweep(f"{CELL} problem.power_db=20,30")
    assert "problem.power_db (dBm)" in capsys.readouterr().out
    assert column(rows, "power_unit") == ["dB"] * 4 + ["dBm"] * 4
    both = (
        "methods: {A: {channel.noise_figure_db: 7, point: %s}, B: {channel.noise_figure_db: null, point: %s}}"
    )
    both %= list({row["point"] for row in rows[4:]}), list({row["point"] for row in rows[:4]})
    for table in (
        "{columns: problem.power_db, columns_label: P, caption: Rates}",
        "{value: power_db, where: {problem.power_db: 20}}",
    ):
        assert report(f"{both}\ntables: {{t: {table}}}") == 2 and "mixes powers" in capsys.readouterr().err
    assert main(["report", "run"]) == 0
    tables = [path.read_text("utf-8") for path in Path("run/report/tables").glob("*.tex")]
    assert sorted(("budget (dB)" in text, "budget (dBm)" in text) for text in tables) == [
        (False, True),
        (True, False),
    ]


def test_under_a_link_budget_the_objective_is_in_dbm_and_unit_w_has_no_effect(small_sweep, capsys):
    least, efficient = small_sweep(f"{CELL} problem=power_min,energy_efficiency problem.unit_w=1,2 seeds=1")
    assert least["objective_label"] == "Power (dBm)" and efficient["problem.unit_w"] is None
    assert "base station alone" in capsys.readouterr().out
    assert main(["verify", "run"]) == 0


def test_each_value_of_a_logarithmic_metric_has_its_own_digits(small_sweep, write_plugin):
    value = "(1 + served.task.seed / 100) * (0.2 if served.task.users == 2 else 3e-18)"
    write_plugin("metric", "loss", METRIC.format(value) + "\n  log = True")
    small_sweep("-cd own metric=loss system.users=2,3 seeds=3")
    assert report("methods: {A: {system.users: 2}, B: {system.users: 3}}\ntables: {t: {value: loss}}") == 0
    text = Path("run/report/tables/t.tex").read_text("utf-8")
    assert r"0.202 $\pm$ 0.005" in text and r"3.03\ensuremath{{\times}10^{-18}} $\pm$ 7" in text
