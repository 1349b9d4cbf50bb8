import numpy as np
import pytest
from scipy.stats import kstest

from thp.channels import Cdl, Geometric, Paths
from thp.channels.base import Sizes
from thp.channels.cdl_tables import TABLES
from thp.rf import FullCodebook

SMALL = Sizes(antennas=8, users=2, frames=30, train=10)
TABLE = """user,power_db,azimuth_deg,zenith_deg,delay_ns,line_of_sight
1,-80,20,100,10,1
1,-83,-35,80,90,0
2,-90,50,120,40,0
2,-91,5,95,200,0
"""


@pytest.fixture(params=["geometric", "cdl_a", "cdl_d", "paths"])
def model(request, tmp_path):
    (tmp_path / "rays.csv").write_text(TABLE)
    return {
        "geometric": Geometric,
        "cdl_a": Cdl,
        "cdl_d": lambda **keys: Cdl(model="D", **keys),
        "paths": lambda **keys: Paths(path=tmp_path / "rays.csv", **keys),
    }[request.param]


def closed_form(rays, rows, columns, spacing, row_spacing, offsets_hz):
    """E[h^H h] for h over subcarriers, rows and columns, as a sum of Kronecker products."""
    R = 0
    angles = np.deg2rad([rays.azimuth_deg, rays.zenith_deg])
    for power, azimuth, zenith, delay in zip(rays.power, *angles, rays.delay_ns, strict=True):
        across = np.exp(-2j * np.pi * spacing * np.sin(zenith) * np.sin(azimuth) * np.arange(columns))
        up = np.exp(-2j * np.pi * row_spacing * np.cos(zenith) * np.arange(rows))
        h = np.kron(np.exp(-2j * np.pi * np.array(offsets_hz) * delay * 1e-9), np.kron(up, across))
        R = R + power * np.outer(h.conj(), h)
    return R


@pytest.mark.parametrize(("rows", "offsets_hz"), [(1, [0]), (2, [0]), (2, [-5e6, 5e6])])
def test_sample_covariance_matches_the_closed_form(model, rows, offsets_hz):
    channel = model(rows=rows, spacing=0.4, row_spacing=0.7, subcarriers=len(offsets_hz))
    H = channel.draw(Sizes(8, 2, 4001, 1), seed=3).score
    for k, rays in enumerate(channel.rays(2, seed=3)):
        h = H[..., k, :].reshape(len(H), -1)
        R = closed_form(rays, rows, 8 // rows, 0.4, 0.7, offsets_hz)
        assert np.abs(h.conj().T @ h / len(h) - R).max() < 0.06 * rays.power.sum()


@pytest.mark.parametrize(("rows", "zenith", "peak"), [(1, 90, (0, 4)), (4, 60, (1, 1))])
def test_a_single_ray_is_one_dft_beam_at_its_angle(tmp_path, rows, zenith, peak):
    azimuth = np.rad2deg(np.arcsin(0.5 / np.sin(np.deg2rad(zenith))))  # a quarter turn between columns
    (tmp_path / "ray.csv").write_text(f"user,power_db,azimuth_deg,zenith_deg\n1,0,{azimuth},{zenith}")
    h = Paths(path=tmp_path / "ray.csv", rows=rows).draw(Sizes(16, 1, 2, 1), 0).train[0, 0]
    spectrum = np.abs(np.fft.ifft2(h.reshape(rows, -1)))
    assert spectrum[peak] == pytest.approx(spectrum.sum())
    heard = np.abs(h @ FullCodebook().sized(16, 1, rows).beams)
    assert heard[np.ravel_multi_index(peak, spectrum.shape)] == pytest.approx(heard.sum())


def test_one_subcarrier_and_the_centre_of_a_band_are_the_narrowband_channel(model):
    narrow = model().draw(SMALL, 1).score
    assert np.array_equal(model(subcarriers=1, bandwidth_mhz=400).draw(SMALL, 1).score, narrow)
    wide = model(subcarriers=3).draw(SMALL, 1).score
    assert np.allclose(wide[:, 1], narrow)
    assert not np.allclose(wide[:, 0], narrow)


def test_draws_depend_on_the_seed_alone(model):
    first, again, other = (model().draw(SMALL, seed) for seed in (0, 0, 1))
    assert np.array_equal(first.train, again.train)
    assert first.observed is None
    assert not np.isin(first.train, other.train).any()
    assert not np.isin(first.train, first.score).any()


def test_more_users_or_frames_keep_the_first_ones():
    small, large = Geometric().draw(SMALL, 0), Geometric().draw(Sizes(8, 5, 60, 20), 0)
    assert np.allclose(large.train[:10, :2], small.train)
    assert np.allclose(large.score[:20, :2], small.score)


def test_geometric_statistics_are_the_papers():
    users = Geometric().rays(3000, 0)
    assert kstest([10 * np.log10(u.power.sum()) for u in users], "uniform", (-10, 20)).pvalue > 0.01
    assert np.mean([u.power.sum() for u in users]) == pytest.approx(
        Geometric().survey(SMALL, True).gain, 0.05
    )
    centres = [u.azimuth_deg[0] for u in Geometric(spread_deg=0).rays(1000, 0)]
    assert kstest(centres, "uniform", (-60, 120)).pvalue > 0.01
    offsets = np.concatenate([u.azimuth_deg for u in Geometric(sector_deg=0).rays(1000, 0)])
    assert kstest(offsets, "laplace", (0, 10 / np.sqrt(2))).pvalue > 0.01


@pytest.mark.parametrize("name", "ABCDE")
def test_cdl_is_centred_on_the_user_with_the_delay_spread_asked(name):
    (rays,) = Cdl(model=name, sector_deg=0, delay_spread_ns=300).rays(1, 0)
    assert rays.power.sum() == pytest.approx(1)
    assert np.angle(rays.power @ np.exp(1j * np.deg2rad(rays.azimuth_deg))) == pytest.approx(0, abs=1e-9)
    assert np.sqrt(np.cov(rays.delay_ns, aweights=rays.power, ddof=0)) == pytest.approx(300, rel=0.01)
    (narrow,) = Cdl(model=name, sector_deg=0, spread_scale=0.25).rays(1, 0)
    assert np.allclose(4 * narrow.azimuth_deg, rays.azimuth_deg)


@pytest.mark.parametrize(("name", "k_factor_db"), [("D", 13.3), ("E", 22.0)])
def test_cdl_first_cluster_has_the_standards_k_factor(name, k_factor_db):
    (rays,) = Cdl(model=name).rays(1, 0)
    diffuse = rays.power[(rays.delay_ns == 0) & ~rays.line_of_sight].sum()
    assert 10 * np.log10(rays.power[rays.line_of_sight] / diffuse) == pytest.approx([k_factor_db])


# For each column of the standard's tables, the sum of row number times entry.
CDL_CHECKSUMS = {
    "A": [1015.0561, -4187.5, -701.9, 25645.9, 7839.9, 24620.6],
    "B": [620.5628, -2278.4, -8889.1, 29996.2, 520.4, 18413.9],
    "C": [1180.7662, -3843.0, 5402.0, 29807.3, 6913.4, 19619.8],
    "D": [609.538, -2524.0, 642.6, 9644.3, 2143.4, 8238.2],
    "E": [689.1887, -2789.39, 3188.4, 11977.5, -4817.5, 9963.6],
}


@pytest.mark.parametrize("name", CDL_CHECKSUMS)
def test_cdl_tables_hold_the_standards_figures(name):
    rows = np.array(TABLES[name].specular + TABLES[name].clusters)
    assert np.arange(1, len(rows) + 1) @ rows == pytest.approx(CDL_CHECKSUMS[name], abs=1e-6)


def test_a_line_of_sight_ray_keeps_its_modulus(tmp_path):
    (tmp_path / "ray.csv").write_text("user,power_db,azimuth_deg,line_of_sight\n1,-20,10,1")
    H = Paths(path=tmp_path / "ray.csv", normalise="none").draw(Sizes(4, 1, 9, 3), 0).score
    assert np.allclose(np.abs(H), 0.1)


def test_correlation_decays_geometrically_and_keeps_the_power():
    H = Geometric(paths=1, gain_range_db=0, correlation=0.8).draw(Sizes(1, 8, 5001, 5000), 0).train
    for lag in (0, 1, 3):
        assert np.mean(H[lag:] * H[: len(H) - lag].conj()) == pytest.approx(0.8**lag, abs=0.04)


def test_estimation_error_follows_each_users_gain_and_spares_the_true_channel():
    sizes = Sizes(16, 4, 600, 500)
    clean, noisy = Geometric().draw(sizes, 0), Geometric(estimation_error_db=-10).draw(sizes, 0)
    assert np.array_equal(clean.train, noisy.train)
    assert np.array_equal(clean.score, noisy.score)
    error, gain = (np.mean(np.abs(H) ** 2, axis=(0, 2)) for H in (noisy.observed - noisy.train, noisy.train))
    assert error / gain == pytest.approx(0.1, rel=0.05)


@pytest.mark.parametrize("delay", [2, 7])  # within the training frames, and past them
def test_delayed_samples_are_the_channels_own_past(delay):
    channel = Geometric(paths=1, gain_range_db=0, correlation=0.9, delay_frames=delay)
    frames = channel.draw(Sizes(1, 3000, 5, 4), 0)
    assert np.array_equal(frames.observed[delay:], frames.train[:-delay])
    assert np.mean(frames.observed * frames.train.conj(), axis=(1, 2)) == pytest.approx(0.9**delay, abs=0.06)


@pytest.mark.parametrize(
    ("kind", "key", "value"),
    [
        (Geometric, "paths", 0),
        (Geometric, "correlation", 1.5),
        (Geometric, "spacing", 0),
        (Geometric, "delay_frames", -1),
        (Geometric, "subcarriers", 2.5),
        (Geometric, "estimation_error_db", "None"),
        (Geometric, "rows", 3),
        (Geometric, "drift_deg", -1),
        (Geometric, "carrier_ghz", 28e9),
        (Geometric, "carrier_ghz", 0.01),
        (Geometric, "row_spacing", 0),
        (Geometric, "order", "F"),
        (Geometric, "conjugate", "no"),
        (Cdl, "model", "F"),
    ],
)
def test_bad_settings_are_named(kind, key, value):
    with pytest.raises(ValueError, match=f"^{key} "):
        kind(**{key: value}).survey(SMALL, True)
