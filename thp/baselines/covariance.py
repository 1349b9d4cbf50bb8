"""What the baselines that design F from covariances share."""

import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np
import scipy.linalg

from thp.baselines.scope import budget, lacks_budget, lacks_free_phases
from thp.core.arrays import Complex
from thp.design import Design
from thp.kernels.factored import Factored, factored
from thp.links.combiners import combined, inverse_root
from thp.method import Method
from thp.problems import SumRate
from thp.rf import Digital
from thp.rf.stations import Stations, strongest_stations
from thp.rf.tunable import TunableStructure
from thp.task import Task

FEW = 64  # antennas whose covariance is quick to decompose


def equalise(H: Complex) -> Complex:
    """Samples (T, K, M) with each user scaled so that its covariance has trace 1, or stays zero."""
    trace = np.mean(np.abs(H) ** 2, axis=(0, 2)) * H.shape[2]
    return H / np.sqrt(np.where(trace > 0, trace, 1))[:, None]


def in_span(H: Complex, chains: int) -> tuple[Complex, Complex] | None:
    """H U and U, for fewer than M orthonormal columns U that span the rows of H (T, K, M).

    A design for H U, times U, is one for H. U keeps room for chains that have nothing left to point at.
    """
    M, X = H.shape[2], factored(H) if H.shape[2] > FEW else H
    if not isinstance(X, Factored) or len(X.basis.stacked) + chains >= M:
        return None
    room = np.eye(M, max(chains, FEW - len(X.basis.stacked)))
    U = np.linalg.qr(np.hstack([X.basis.adjoint, room])).Q
    return np.ascontiguousarray((X.weights.swapaxes(0, 1) @ (X.basis.rows @ U)).swapaxes(0, 1)), U


def covariance(H: Complex) -> Complex:
    """The sum over users of R_k = mean_t H[t, k]^H H[t, k], (M, M), for samples (T, K, M)."""
    rows = H.reshape(-1, H.shape[2])
    return rows.conj().T @ rows / len(H)


def dominant(R: Complex, count: int) -> Complex:
    """The top eigenvectors (M, count) of a Hermitian R, the strongest first."""
    return scipy.linalg.eigh(R, subset_by_index=(len(R) - count, len(R) - 1))[1][:, ::-1]


def as_single_antennas(H: Complex, task: Task) -> tuple[Complex, Complex | None]:
    """Samples (T R, K, M) with the covariances of the combined channel, and any combiners."""
    rows = H.reshape(len(H), -1, H.shape[-1])
    W = task.combiners.from_covariance(rows) if task.combiners else None
    rows = rows if W is None else combined(W, rows)
    by_output = rows.reshape(len(H), task.users, -1, H.shape[-1]).swapaxes(1, 2)
    return by_output.reshape(-1, task.users, H.shape[-1]), W


def equal_powers(F: Complex, task: Task, baseband: Complex | None = None) -> Design:
    """The design with p_k = P / K and alpha = K d / P."""
    share = budget(task) / task.users
    return task.completed(Design(F, np.full(task.users, share), task.streams / share, baseband))


class CovarianceMethod(Method):
    """Spends the whole budget evenly, whatever the objective."""

    # Whether it works `in_span`. The published forms decompose M x M matrices, and are timed so.
    short_cut = False
    multi_antenna = True

    def skip(self, task: Task) -> str | None:
        rf = task.rf.station if isinstance(task.rf, Stations) else task.rf
        any_beams = isinstance(rf, Digital | TunableStructure)
        return lacks_budget(task) or (None if any_beams else lacks_free_phases(replace(task, rf=rf)))

    def _weighted(self, X: Complex) -> Complex:
        """The samples (T, K, M), scaled by how much each user is to count."""
        return X

    @abstractmethod
    def _designs(self, X: Complex, basis: Complex | None, task: Task) -> list[Design]:
        """Candidates for the weighted samples. If there is a `basis` U, then X holds those times U."""

    def _for_one_station(self, H: Complex, task: Task) -> Design:
        """The candidate with the best sum rate."""
        X, W = as_single_antennas(H, task)
        X = self._weighted(X)
        X, basis = (in_span(X, task.rf.chains) if self.short_cut else None) or (X, None)
        designs = [replace(design, W=W) for design in self._designs(X, basis, task)]
        if len(designs) == 1:
            return designs[0]
        samples = task.samples(H)
        samples.true = factored(samples.true)
        return max(designs, key=lambda one: task.stages(one, samples).gains(one.alpha).rates(one.p).sum())

    def fit(self, H: Complex, task: Task) -> Design:
        """Each of several stations designs its F for its own users, and shares its budget among them."""
        if not isinstance(task.rf, Stations):
            return self._for_one_station(H, task)
        serving = strongest_stations(H, task.users, task.stations) if task.serving is None else task.serving
        designs, problem = [], SumRate(power_db=10 * math.log10(budget(task) / task.stations))
        for number, own in enumerate(np.split(H, task.stations, axis=-1)):
            own = own[:, serving == number] if number in serving else own
            alone = Task(problem, task.rf.station, own.shape[1], task.seed, user_antennas=task.user_antennas)
            designs.append(self._for_one_station(own, alone))
        F = scipy.linalg.block_diag(*(design.F for design in designs))
        p = budget(task) / task.stations / np.bincount(serving)[serving]
        design = replace(equal_powers(F, task, inverse_root(F)), p=p, W=as_single_antennas(H, task)[1])
        excess = task.stages(design, task.samples(H)).gains(design.alpha).means(design.p)[-task.stations :]
        return replace(design, p=design.p / (1 + excess.max()))
