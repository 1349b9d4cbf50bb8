"""`thp.solve`: one design from an array of samples."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from thp.constraints.base import Constraint
from thp.core import doubts
from thp.design import Design
from thp.kernels.compile import Stopwatch
from thp.links.base import Link
from thp.method import Method
from thp.problems.base import Problem
from thp.request import PerUser, Request
from thp.rf.base import Structure
from thp.samples import ChannelSamples, Samples
from thp.simulation.fitting import fitted


def solve(
    H: ChannelSamples,
    problem: str | Problem = "sum_rate",
    rf: str | Structure = "full_dps",
    method: str | Method = "ssca",
    *,
    chains: int = 16,
    bits: int | None = None,
    power_db: float | None = None,
    target_rate: PerUser | None = None,
    weights: PerUser | None = None,
    max_power_db: float | None = None,
    confidence: float | None = None,
    rows: int = 1,
    seed: int = 0,
    link: str | Link = "rzf",
    estimate: ChannelSamples | None = None,
    user_antennas: int = 1,
    user_chains: int | None = None,
    streams: int = 1,
    offsets: ArrayLike | None = None,
    constraints: Sequence[Constraint] = (),
    stations: int = 1,
    serving: ArrayLike | None = None,
) -> Design:
    """Design a two-timescale hybrid precoder from samples of the channel.

    The users receive y = H x plus noise of unit power. A setting that does not apply to the chosen problem
    or structure is ignored.

    Parameters
    ----------
    H : complex array (T, K, M)
        The channel of K users and M antennas in T frames. If `user_antennas` is N > 1, it is (T, K, N, M).
        An axis of subcarriers may follow T. Power and noise are then those of one subcarrier.
        H may also be `TunableSamples`, whose variables are then designed too.
    problem : str or Problem
        "sum_rate", "pfs", "max_min", "power_min" or "energy_efficiency", or an object.
    rf : str or Structure
        "full_dps", "partial_dps", "full_codebook", "partial_codebook", "digital", "delay_lines" or
        "dynamic_subarrays", or an object.
    method : str or Method
        "ssca", "ssca_paper", "saa", "slnr_max", "slnr_max_raw", "jsdm", "jsdm_per_group", "cb",
        "random_tuning" or "max_gain", or an object.
    chains : int
        S, the number of RF chains.
    bits : int, optional
        The resolution of the phase shifters. By default the phases are continuous.
    power_db : float, optional
        The power budget in dB over the noise. The default is 10.
    target_rate : float or K floats, optional
        For "power_min": each user's rate in bit/s/Hz. The default is 2.
    weights : float or K floats, optional
        The users' weights in the objective. The default is 1.
    max_power_db : float, optional
        For "power_min": the power in dB at which it gives up.
    confidence : float, optional
        For "power_min": the probability with which all targets should also hold on new frames.
    rows : int
        The rows of a planar array, which the DFT codebooks follow. 1 is a linear array.
    seed : int
        The seed of the method's own random numbers.
    link : str or Link
        The baseband: "rzf", "zf", "mrt", "bd", "wmmse", "greedy_zf" or "rate_splitting", or an object.
    estimate : complex array shaped like H, optional
        What the baseband knows of each sample. By default it knows H exactly.
    user_antennas : int
        N, the antennas of each user.
    user_chains : int, optional
        R, the RF chains behind each user's analog combiner. By default the receivers are digital.
    streams : int
        d, the data streams of each user.
    offsets : floats, optional
        (f - fc) / fc for each subcarrier, where f is its frequency and fc is the carrier's. A structure with
        delays needs them.
    constraints : list of Constraint
        Limits on means, which hold beside the problem.
    stations : int
        B, the number of base stations. H then has B M columns, station by station. `chains` and `power_db`
        are those of each station.
    serving : K integers, optional
        Each user's station, counted from 0, if the stations do not cooperate. By default, one baseband drives
        them all.

    Returns
    -------
    Design
        Its `status` is "infeasible" if a rate target or a limit cannot be met. Its `warning` says if it
        wastes power, or breaks a limit of the power or the hardware.

    Raises
    ------
    ValueError
        If an argument is wrong, or if the method does not apply. The message names the cause.

    Examples
    --------
    >>> import thp
    >>> frames = thp.draw(antennas=16, users=2, frames=100, train=50)
    >>> design = thp.solve(frames.train, chains=4, power_db=10)
    >>> design.F.shape, design.status
    ((16, 4), 'ok')
    >>> design.rates(frames.score).shape  # on frames that it has not seen
    (50, 2)
    """
    request, samples = Request(locals()), Samples.checked(H, estimate, user_antennas)
    task = request.task(samples)
    with doubts.collecting(request.doubts):
        design = fitted(request.method, samples, task, Stopwatch(), copy=False)
    return request.judged(design, samples, task)
