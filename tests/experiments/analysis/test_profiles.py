"""Traces, timelines, distributions and beam patterns, against answers worked out by hand."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

import thp
from experiments.analysis import beams, curves
from thp.channels.array import Array
from thp.design import Design

SIZES = {"system.antennas": 8, "system.users": 2, "superframe.frames": 12, "superframe.train": 4}


def means(curve):
    return [found.mean for found in curve.y]


def test_a_solve_that_stopped_keeps_its_last_value():
    curve = curves.trace([np.array([1.0, 2.0]), np.array([3.0, 4.0, 6.0, 8.0])])
    assert (curve.x, means(curve)) == ([1, 2, 3, 4], [2, 3, 4, 5])


def test_a_timeline_never_averages_across_the_end_of_training():
    rates = np.array([1.0, 1, 1, 1, 1, 9, 9, np.nan, 7, 7])
    curve = curves.timeline([rates, rates + 2], train=5, block=3)
    assert (curve.x, means(curve)) == ([2, 4.5, 6.5, 9.5], [2, 2, 10, 8])
    assert curve.y[0][1:3] == pytest.approx(stats.ttest_1samp([1, 3], 0).confidence_interval())


def test_the_cdf_is_that_of_all_users():
    drops = list(np.random.default_rng(0).exponential(size=(300, 4)))
    curve = curves.cdf(drops)
    assert means(curve) == pytest.approx([0, *stats.ecdf(np.ravel(drops)).cdf.evaluate(curve.x[1:])])
    assert (curve.x[0], curve.x[-1]) == (np.min(drops), np.max(drops))


def with_design(folder, F, H=None):
    """Gives the last record this precoder, and the rates that it has on H."""
    record, design = folder.records[-1], Design(F, np.ones(2), 0.1)
    rates = None if H is None else thp.rates(H, F, design.p, design.alpha).mean(0)
    outcome = dataclasses.replace(record.outcome, design=design, user_rates=rates)
    folder.records[-1] = dataclasses.replace(record, outcome=outcome)
    return folder.records[-1]


@pytest.mark.parametrize(
    ("rows", "order", "conjugate"), [(1, None, None), (2, None, True), (4, "columns", None)]
)
def test_a_matched_beam_peaks_at_its_user(folder, rows, order, conjugate):
    array = Array(16, rows, 0.4, 0.4, order == "columns").scaled(-1 if conjugate else 1)
    H = array.response(np.array([25.0]), np.array([90.0]))
    config = {
        "channel.rows": rows,
        "channel.spacing": 0.4,
        "channel.order": order,
        "channel.conjugate": conjugate,
    }
    record = with_design(folder.add("ssca", [1.0], config), H.conj().T)
    for gain in (beams.pattern(record), beams.angular_powers(record, H[None, None])[0]):
        assert (beams.ANGLES[gain.argmax()], gain.max()) == pytest.approx((25, 10 * np.log10(16 / rows)))


def test_beams_are_drawn_over_the_users_only_while_their_channel_is_the_same(
    folder, sheets, tmp_path, capsys
):
    H = np.random.default_rng(0).normal(size=(12, 2, 16)).view(complex)
    np.save(tmp_path / "h.npy", H)
    config = SIZES | {
        "channel.name": "file",
        "channel.path": str(tmp_path / "h.npy"),
        "channel.normalise": "none",
    }
    with_design(folder.add("ssca", [1.0], config), np.eye(8, 2, dtype=complex), H[4:])

    def legend():
        return [text.get_text() for text in sheets["f"].legends[0].get_texts()]

    folder.spec("figures: {f: {kind: beams}}")
    assert legend() == ["SSCA", "Users' angular power"] and not capsys.readouterr().err
    np.save(tmp_path / "h.npy", H[::-1])
    folder.spec("figures: {f: {kind: beams}}")
    assert legend() == ["SSCA"] and "the channel has changed" in capsys.readouterr().err


def test_a_point_gets_each_picture_for_the_methods_that_have_it(drawn, sheets):
    folder, line = drawn(), np.arange(12.0)
    folder.add("mine", [1.0, 2.0], SIZES, user_rates=np.array([1.0, 3.0]), timeline=line).add(
        "saa", [1.0, 2.0], SIZES
    )
    folder.report()
    drawn = {
        name: [one.get_xydata().tolist() for one in sheet.axes[0].lines] for name, sheet in sheets.items()
    }
    assert drawn["results-cdf"] == [[[1, 0], [1, 0.5], [3, 1]]]
    assert drawn["results-timeline"][0] == [[frame + 1, frame] for frame in line]
    assert [text.get_text() for text in sheets["results-trace"].legends[0].get_texts()] == ["SAA", "mine"]
