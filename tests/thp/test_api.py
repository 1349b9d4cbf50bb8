""""""

import inspect
import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import thp
from thp.problems import SumRate

PROBLEMS = ["sum_rate", "pfs", "power_min", "max_min"]
STRUCTURES = ["full_dps", "full_codebook", "partial_dps", "partial_codebook"]
METHODS = ["ssca", "ssca_paper", "saa"]
seeded = settings(max_examples=60, derandomize=True, deadline=None, database=None)


def rates(H, design):
    return thp.rates(H, design.F, design.p, design.alpha)


def test_the_public_names_and_arguments_are_pinned():
    pinned = {
        thp: "Channel Choice Constraint Design Frames Interval Inventory Link Method Metric Online "
        "OnlineMethod OnlineSolver PerFrameMethod Phases Priorities Problem Sizes Structure Task Terms Trace "
        "TunableLink TunableSamples TunableStructure Utility check draw rates refit solve",
        thp.problems: "EnergyEfficiency MaxMin Pfs PowerMin SumRate",
        thp.rf: "DelayLines Digital DynamicSubarrays FullCodebook FullDps PartialCodebook PartialDps",
        thp.links: "Bd GreedyZf Mrt RateSplitting Rzf Wmmse Zf",
        thp.metrics: "Ber EdgeRate Jain Outage Throughput",
        thp.ssca: "Ssca SscaPaper",
        thp.channels: "Cdl File Geometric Movable Paths Surface SurfaceFile",
    }
    assert {module: " ".join(module.__all__) for module in pinned} == pinned
    options = "problem rf method chains bits power_db target_rate weights max_power_db confidence rows seed"
    steps = "rho rho_decay gamma gamma_decay tau epsilon start"
    system = "user_antennas user_chains streams offsets constraints stations serving"
    arguments = {
        thp.solve: f"H {options} link estimate {system}",
        thp.OnlineSolver: f"{options} track link {system}",
        thp.rates: "H F p alpha W link estimate user_antennas streams",
        thp.draw: "channel antennas users frames train seed user_antennas stations",
        thp.refit: "H F task estimate W variables",
        thp.check: "part antennas chains users rf channel link",
        thp.Design: "F p alpha baseband status reason trace iterations stop_reason warning mask "
        "fitted_frames W link user_antennas streams candidate variables offsets rf",
        thp.Task: "problem rf users seed subcarriers learned link estimate user_antennas user_chains streams "
        "user_rows _samples _estimator offsets constraints serving",
        thp.Terms: "values by_rate by_power by_beta",
        thp.Frames: "train score observed observe_score warning refade offsets",
        thp.problems.SumRate: "power_db weights",
        thp.problems.PowerMin: "target_rate max_power_db confidence",
        thp.rf.FullDps: "bits",
        thp.rf.FullCodebook: "oversampling codebook",
        thp.ssca.Ssca: f"{steps} replay track",
        thp.ssca.SscaPaper: f"{steps} relaxation",
    }
    assert {name: " ".join(inspect.signature(name).parameters) for name in arguments} == arguments


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"H": np.ones((3, 16))}, r"^H must have shape"),
        ({"H": np.ones((0, 3, 16))}, "no frames"),
        ({"H": "channel.mat"}, "array of numbers"),
        ({"H": np.broadcast_to(1.0, (10**7, 8, 64))}, "limit is 1,000,000"),
        ({"H": np.full((2, 3, 16), 1e200)}, "RMS"),
        ({"chains": 2}, r"S=2.*K=3"),
        ({"chains": 17}, r"S=17.*M=16"),
        ({"chains": 5, "rf": "partial_dps"}, "equal size"),
        ({"chains": 4.5}, "^chains"),
        ({"bits": 0}, "^bits"),
        ({"bits": 0, "rf": "full_codebook"}, "^bits"),
        ({"problem": "sumrate"}, "^problem must be one of sum_rate"),
        ({"rf": "dps"}, "^rf must be one of"),
        ({"method": "sca"}, "^method must be one of"),
        ({"method": "cb"}, "^method 'cb' does not apply"),
        ({"power_db": np.nan}, "^power_db"),
        ({"weights": [1, 2]}, "^weights has 2 entries for 3 users"),
        ({"problem": "power_min", "target_rate": -1}, "^target_rate"),
        ({"problem": "power_min", "confidence": 95}, "^confidence"),
        ({"problem": SumRate(), "power_db": 20}, "^power_db cannot be given"),
        ({"rows": 3}, "^rows"),
        ({"seed": -1}, "^seed"),
    ],
)
def test_bad_arguments_are_named(plain, change, words):
    with pytest.raises(ValueError, match=words):
        thp.solve(**{"H": plain.draw(5), "chains": 4, **change})


@pytest.mark.parametrize(
    ("value", "kind"), [(np.nan, "NaN"), (np.inf, "infinity"), (complex(0, -np.inf), "infinity")]
)
def test_the_first_index_that_is_not_finite_is_named(plain, value, kind):
    H = plain.draw(9)
    H[4, 1, 7] = H[6, 0, 0] = value
    for call in lambda: thp.solve(H, chains=4), lambda: thp.rates(H, np.eye(16, 4), np.ones(3), 1.0):
        with pytest.raises(ValueError, match=rf"{kind} at index \(4, 1, 7\)"):
            call()


@pytest.mark.parametrize(
    ("change", "words"),
    [({"F": np.eye(8)}, "^F"), ({"p": [1, 1]}, "^p"), ({"p": [1, 1, -1]}, "^p"), ({"alpha": -1}, "^alpha")],
)
def test_bad_arguments_of_rates_are_named(plain, change, words):
    with pytest.raises(ValueError, match=words):
        thp.rates(**{"H": plain.draw(5), "F": np.eye(16, 4), "p": np.ones(3), "alpha": 1.0, **change})


AWKWARD = {
    "one user": lambda H: H[:, :1],
    "as many users as chains": lambda H: np.concatenate([H, H[::-1, :1].conj()], axis=1),
    "a silent user": lambda H: H * [[1], [0], [1]],
    "identical users": lambda H: H[:, [0, 0, 1]],
    "one frame": lambda H: H[:1],
    "silence at first": lambda H: np.concatenate([0 * H[:3], H]),
    "only silence": lambda H: 0 * H,
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_channels_give_finite_designs(plain, case, method):
    H = AWKWARD[case](plain.draw(35))
    for problem, rf in itertools.product(PROBLEMS, STRUCTURES):
        design = thp.solve(H, problem, rf, method, chains=4)
        assert np.isfinite(rates(H, design)).all() and np.isfinite(design.trace.objective).all(), (
            problem,
            rf,
        )


def test_storage_does_not_matter(plain):
    single = plain.draw().astype(np.complex64)
    frozen = single.astype(complex)
    frozen.flags.writeable = False
    expected = thp.solve(single.astype(complex), chains=4)
    for H in single, np.asfortranarray(frozen), frozen, frozen.tolist():
        np.testing.assert_array_equal(rates(H, thp.solve(H, chains=4)), rates(frozen, expected))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rf", STRUCTURES)
@pytest.mark.parametrize("problem", PROBLEMS)
def test_units_do_not_matter(plain, problem, rf, method):
    H = plain.draw()
    usual = thp.solve(H, problem, rf, method, chains=4, power_db=10)
    small = thp.solve(H * 1e-6, problem, rf, method, chains=4, power_db=130)
    np.testing.assert_allclose(rates(H * 1e-6, small).mean(0), rates(H, usual).mean(0), rtol=1e-4, atol=1e-6)
    assert small.p.sum() == pytest.approx(usual.p.sum() * 1e12, rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_targets_are_met_or_the_design_says_not(plain, method):
    H = plain.draw()
    design = thp.solve(H, "power_min", method=method, chains=4, target_rate=[1, 0.5, 6])
    assert design.status == "ok"
    np.testing.assert_allclose(rates(H, design).mean(0), [1, 0.5, 6], atol=1e-3)

    shares = []
    for drop in (plain.draw(drop=number) for number in range(8)):  # in one, rounding moves ssca_paper by 1%
        attempt = thp.solve(drop, "power_min", method=method, chains=4, target_rate=9, max_power_db=10)
        fair = thp.solve(drop, "max_min", method=method, chains=4, power_db=10)
        assert attempt.status == "infeasible" and "missed by" in attempt.reason
        assert attempt.p.sum() <= 10 * (1 + 1e-9)
        shares.append(rates(drop, attempt).mean(0).min() / rates(drop, fair).mean(0).min())
    assert np.mean(shares) > 0.97 and (method == "ssca_paper" or min(shares) > 0.97)

    silent = thp.solve(H * [[1], [0], [1]], "power_min", method=method, chains=4)
    assert silent.status == "infeasible"
    np.testing.assert_allclose(rates(H * [[1], [0], [1]], silent).mean(0), [2, 0, 2], atol=1e-3)


@seeded
@given(
    st.sampled_from(PROBLEMS), st.sampled_from(STRUCTURES), st.sampled_from(METHODS),
    st.sampled_from([None, 1, 3]),
    st.integers(1, 4), st.integers(1, 4), st.integers(1, 40), st.integers(-30, 60), st.integers(0, 999),
)  # fmt: skip
def test_every_design_can_be_built(plain, problem, rf, method, bits, S, span, T, power_db, seed):
    M = S * span
    H = plain.draw(T, 1 + seed % S, M, seed)
    design = thp.solve(H, problem, rf, method, chains=S, bits=bits, power_db=power_db, seed=seed)
    wired = np.ones((M, S)) if rf.startswith("full") else np.kron(np.eye(S), np.ones((span, 1)))
    np.testing.assert_allclose(np.abs(design.F) * M**0.5, wired, atol=1e-12)
    if rf.endswith("codebook"):
        spectra = np.abs(np.fft.fft(design.F.T[wired.T > 0].reshape(S, -1))) > 1e-9
        assert (spectra.sum(1) == 1).all() and (rf != "full_codebook" or spectra.any(0).sum() == S)
    elif bits:
        np.testing.assert_allclose((design.F * M**0.5) ** 2**bits, wired, atol=1e-9)
    assert design.alpha > 0 and design.p.min() >= 0
    assert problem == "power_min" or design.p.sum() <= 10 ** (power_db / 10) * (1 + 1e-12)


@seeded
@given(st.integers(1, 5), st.integers(0, 3), st.integers(0, 999))
def test_rates_have_the_symmetries_of_the_model(plain, K, spare, seed):
    rng, H = np.random.default_rng(seed), plain.draw(5, K, 12, seed)
    F, p, order = rng.standard_normal((12, K + spare, 2)) @ [1, 1j], rng.random(K), rng.permutation(K)
    rotation = np.linalg.qr(rng.standard_normal((K + spare, K + spare, 2)) @ [1, 1j])[0]
    expected = thp.rates(H, F, p, 0.5)
    np.testing.assert_allclose(thp.rates(H[:, order], F, p[order], 0.5), expected[:, order], rtol=1e-8)
    np.testing.assert_allclose(thp.rates(H, F @ rotation, p, 0.5), expected, rtol=1e-8)
    np.testing.assert_allclose(
        thp.rates(H * np.exp(1j * rng.random((5, K, 1))), 3 * F, p, 4.5), expected, rtol=1e-8
    )


@pytest.mark.parametrize(
    ("size", "power", "words"), [(1.0, 5, "task.rf.nearest"), (0.5, 6, "12 is above the limit 10")]
)
def test_solve_warns_of_a_design_that_breaks_a_limit(size, power, words):
    class Mine(thp.Method):
        def fit(self, H, task):
            return thp.Design(size * np.array([[1, 1], [1, -1]] * 2), np.full(2, power), 1.0)

    H = thp.draw(antennas=4, users=2, frames=20, train=10).train
    assert words in thp.solve(H, method=Mine(), chains=2).warning
    with pytest.raises(ValueError, match=r"write Mine\(\)"):
        thp.solve(H, method=Mine, chains=2)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"estimate": np.ones((5, 2, 4, 7))}, "estimate must have the shape of H"),
        ({"estimate": np.full((5, 2, 4, 8), np.nan)}, "estimate must be finite"),
        ({"user_chains": 5}, r"R=5.*N=4"),
        ({"user_chains": 1, "streams": 2}, r"d=2.*R=1"),
        ({"streams": 3}, r"S=4.*2 x 3"),
        ({"user_antennas": 3}, r"\(T, K, 3, M\)"),
        ({"link": "mmse"}, "link must be one of rzf, zf"),
    ],
)
def test_bad_input_is_named(change, words):
    with pytest.raises(ValueError, match=words):
        thp.solve(np.ones((5, 2, 4, 8)), **{"chains": 4, "user_antennas": 4} | change)


def test_a_design_that_was_pickled_without_variables_gives_its_rates():
    design = thp.Design(np.eye(2), np.array([3.0, 1.0]), 0.0)
    del vars(design)["variables"]
    np.testing.assert_allclose(pickle.loads(pickle.dumps(design)).rates(np.eye(2)[None]), [[2, 1]])


def test_a_baseband_that_is_assigned_to_a_built_in_link_is_refused():
    link = thp.links.Rzf()
    link.baseband = lambda E, *_: E.conj().T
    with pytest.raises(ValueError, match="write a subclass"):
        thp.solve(np.ones((4, 1, 2)), chains=1, link=link)
