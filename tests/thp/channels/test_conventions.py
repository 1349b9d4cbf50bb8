"""Our array response beside other tools', and codebooks for arrays that are numbered otherwise."""

import numpy as np
import pytest

from tests.scenarios import scenario_of
from thp.channels import Geometric, Paths
from thp.channels.base import Sizes
from thp.problems import SumRate
from thp.rf import FullCodebook, PartialCodebook
from thp.rf.beams import Dft
from thp.simulation import simulate
from thp.ssca import Ssca


def by_columns(H, rows):
    return H.reshape(*H.shape[:-1], rows, -1).swapaxes(-1, -2).reshape(H.shape)


def test_numbering_by_columns_moves_antennas_and_beams_alike():
    H, G = (Geometric(rows=2, order=order).draw(Sizes(8, 2, 4, 2), 0).score for order in ("rows", "columns"))
    assert np.array_equal(G, by_columns(H, 2))
    ours, theirs = (FullCodebook(2).sized(8, 2, 2, flag).beams for flag in (False, True))
    assert np.allclose(G @ theirs, H @ ours)


@pytest.mark.parametrize(("chains", "shape"), [(4, (4, 2)), (8, (4, 1)), (16, (2, 1))])
def test_a_sub_array_numbered_by_columns_is_whole_columns_or_part_of_one(chains, shape):
    beams = PartialCodebook().sized(32, chains, 4, True).beams
    assert np.allclose(
        beams.T / beams[0, 0],
        by_columns(Dft(*shape, 1, 1.0, False).columns(np.arange(np.prod(shape))).T, shape[0]),
    )


def test_the_numbering_changes_the_rows_of_a_design_but_not_its_rate():
    ours, theirs = (
        simulate(scenario_of(SumRate(), FullCodebook(), channel, Sizes(8, 2, 30, 20), 4), 0, [Ssca()])[0]
        for channel in (Geometric(rows=2), Geometric(rows=2, order="columns"))
    )
    assert theirs.figures.sum_rate == pytest.approx(ours.figures.sum_rate, rel=1e-9)
    assert np.allclose(theirs.design.F.T, by_columns(ours.design.F.T, 2))


@pytest.mark.parametrize(
    ("keys", "ray", "phases"),
    [
        ({"order": "columns", "row_spacing": -0.5}, "6.6325,115.34", [1.345, 0.328, 1.673, 0.656, 2.000]),
        ({}, "6.6325,115.34", [0.328, 0.656, -1.345, -1.017, -0.689]),
        ({"order": "columns"}, "-26.565,104.72", [-0.799, -1.358, -2.156, -2.717, 2.768]),
    ],
    ids=["Sionna RT 2.2.0", "DeepMIMO 4.0.5", "QuaDRiGa"],
)
def test_the_documented_settings_give_each_tools_own_response(tmp_path, keys, ray, phases):
    """The phases are what each tool gave for the ray, on 2 rows and 3 columns at half a wavelength."""
    (tmp_path / "ray.csv").write_text(f"user,power_db,azimuth_deg,zenith_deg\n1,0,{ray}")
    channel = Paths(path=tmp_path / "ray.csv", rows=2, conjugate=True, **keys)
    h = channel.draw(Sizes(6, 1, 2, 1), 0).train[0, 0]
    assert np.angle(h[1:] / h[0]) == pytest.approx(phases, abs=2e-3)  # QuaDRiGa's wave is spherical
