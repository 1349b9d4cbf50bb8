"""Tunable samples, and the gradient through all stages at once."""

import jax.numpy as jnp
import numpy as np
import pytest

import thp
from tests.thp.by_hand import power_towards, splitting_rates
from tests.thp.written_out import gaussian
from thp.baselines.slnr_max import SlnrMax
from thp.constraints import Sensing
from thp.links import RateSplitting
from thp.samples import Samples
from thp.stages import Stages

T, K, M, S, L = 5, 2, 4, 2, 3
OFFSETS = np.array([-0.1, 0.05])
VARIABLES = {"phases": thp.Phases(L)}


def reflect(x, direct, incident, reflected):
    return direct + (reflected * jnp.exp(1j * x["phases"])) @ incident


def surface(seed, *band, response=reflect, variables=VARIABLES):
    rng = np.random.default_rng(seed)
    parts = {"direct": gaussian(rng, T, *band, K, M), "reflected": gaussian(rng, T, *band, K, L)}
    return thp.TunableSamples(response, variables, incident=gaussian(rng, 1, L, M), **parts)


def by_hand(H, phases):
    return H.arrays["direct"] + H.arrays["reflected"] @ np.diag(np.exp(1j * phases)) @ H.arrays["incident"][0]


class Received(thp.Constraint):
    """It depends on the channel too, as no built-in limit does."""

    def excess(self, beams, H):
        heard = H[0] @ beams
        return (heard.real**2 + heard.imag**2).sum() / 9 - 1


def test_slices_keep_the_arrays_that_all_frames_share():
    H, phases = surface(0), np.arange(3.0)
    assert (len(H), len(H[1:3]), len(H[4:])) == (T, 2, 1)
    for frames in slice(None), slice(1, 3), slice(4, None), np.array([3, 0]):
        np.testing.assert_allclose(H[frames].at({"phases": phases}), by_hand(H, phases)[frames])


def test_the_gradient_through_a_surface_delay_lines_rate_splitting_and_limits_with_an_estimate():
    H, estimate, rng = surface(0, 2), surface(1, 2), np.random.default_rng(2)
    point = {
        "channel.phases": rng.uniform(0, 6, L),
        "rf.phases": rng.uniform(0, 6, (M, S)),
        "rf.delays": rng.uniform(0, 2, (2, S)),
        "link.share": np.array(0.3),
        "ln p": np.log([2.0, 3.0]),
        "alpha": np.array(0.7),
    }

    def means(x):
        """The two rates and the three excesses, with none of the product's code."""
        true, known = (by_hand(each, x["channel.phases"]) for each in (H, estimate))
        found = []
        for n, offset in enumerate(OFFSETS):
            F = np.exp(1j * (x["rf.phases"] - 2 * np.pi * offset * x["rf.delays"].repeat(2, 0))) / M**0.5
            others = np.exp(x["ln p"]), x["alpha"], x["link.share"]
            rates, beams = splitting_rates(true[:, n], known[:, n], F, *others)
            received = (abs(true[:, n, :1] @ beams) ** 2).sum() / T
            found.append([*rates.mean(0), *(1 - power_towards(beams, [-40, 25]) / 10), received / 9 - 1])
        return np.mean(found, axis=0)

    limits, rf = (Sensing([-40, 25], 10), Received()), thp.rf.DelayLines(2).sized(M, S)
    task = thp.Task(
        thp.problems.SumRate(), rf, K, 0, 2, link=RateSplitting(), offsets=OFFSETS, constraints=limits
    )
    values, weights = {name: x for name, x in point.items() if "." in name}, rng.uniform(0.5, 2, 5)
    stages = Stages(task.model, Samples.checked(H, estimate), values, task.layout)
    found = stages.gradient(np.exp(point["ln p"]), 0.7, weights)
    np.testing.assert_allclose(found.means, means(point), rtol=1e-9)
    claimed = found.by | {"ln p": weights @ found.slopes, "alpha": found.by_alpha}
    for name, x in point.items():
        steps = 1e-6 * np.eye(x.size).reshape(x.size, *x.shape)
        changes = [means(point | {name: x + step}) - means(point | {name: x - step}) for step in steps]
        np.testing.assert_allclose(
            np.ravel(claimed[name]), changes @ weights / 2e-6, 1e-5, 1e-8, err_msg=name
        )


def test_the_scale_of_a_tunable_channel_only_moves_the_power():
    H = surface(0)
    weak = thp.TunableSamples(
        reflect, VARIABLES, **{name: (1 if name == "incident" else 1e-6) * x for name, x in H.arrays.items()}
    )
    usual, scaled = (
        thp.solve(each, rf="digital", method="saa", power_db=power_db).rates(each).sum()
        for each, power_db in ((H, 10), (weak, 130))
    )
    assert scaled == pytest.approx(usual, rel=1e-3)


def test_a_method_that_does_not_tune_gets_the_channel_of_max_gain():
    H = surface(0)
    held, design = (thp.solve(H, chains=S, method=method) for method in ("max_gain", "slnr_max"))
    np.testing.assert_array_equal(design.variables["channel.phases"], held.variables["channel.phases"])
    plain = by_hand(H, design.variables["channel.phases"])
    np.testing.assert_allclose(
        design.rates(H), thp.solve(plain, chains=S, method=SlnrMax()).rates(plain), 1e-6
    )
    grid = np.stack(np.meshgrid(*[np.linspace(0, 2 * np.pi, 12, endpoint=False)] * L), -1).reshape(-1, L)
    *others, ours = (
        np.log((abs(by_hand(H, phases)) ** 2).sum((0, 2))).sum()
        for phases in (*grid, held.variables["channel.phases"])
    )
    assert ours >= max(others)


@pytest.mark.parametrize(
    ("response", "words"),
    [
        (lambda x, **frame: reflect(x, **frame)[0], "the channel's response, must have shape"),
        (lambda x, direct, **_: direct * np.exp(1j * x["phases"][0]), "response uses plain NumPy"),
        (lambda x, direct, **_: direct if x["phases"][0] > 0 else -direct, "Use jnp.where"),
        (lambda x, direct, **_: direct * jnp.log(-1 - x["phases"][0] ** 2), "response.*finite"),
    ],
)
def test_a_faulty_response_is_named(response, words):
    with pytest.raises(ValueError, match=words):
        thp.solve(surface(0, response=response), rf="digital")


def test_a_variable_that_the_response_ignores_earns_a_warning():
    design = thp.solve(surface(0, variables=VARIABLES | {"tilt": thp.Interval(1, 0, 1)}), rf="digital")
    assert design.warning == "the variable channel.tilt has no effect on the rates"


@pytest.mark.parametrize(
    ("variables", "arrays", "words"),
    [
        (VARIABLES, {"a": np.ones(3), "b": np.ones(4)}, "same number of frames, or 1, .*'a': 3, 'b': 4"),
        (VARIABLES, {"a": np.ones(3), "b": 2.0}, r"b\[None\]"),
        (VARIABLES, {"a": np.array([1, np.nan])}, "a.*finite"),
        ({"phases": 3}, {"a": np.ones(3)}, "must be a dict from plain names to thp.Phases"),
        ({"w": thp.Priorities(2)}, {"a": np.ones(3)}, "must be a dict from plain names to thp.Phases"),
    ],
)
def test_wrong_arrays_and_variables_are_refused(variables, arrays, words):
    with pytest.raises(ValueError, match=words):
        thp.TunableSamples(reflect, variables, **arrays)


def test_a_design_without_the_channels_variables_cannot_be_rated():
    with pytest.raises(ValueError, match=r"needs a value of shape \(3,\) for channel\.phases"):
        thp.Design(np.eye(M), np.ones(K), 1.0).rates(surface(0))
