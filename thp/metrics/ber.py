"""The bit error rate of uncoded QAM."""

import numpy as np
from scipy.special import ndtr

from thp.core import validation
from thp.core.arrays import Real
from thp.metrics.base import Metric, Served


def _wrong_bits(levels: int, distance: Real) -> float:
    """The mean number of wrong bits in a Gray-coded PAM symbol.

    `distance` is half the spacing of the levels, in standard deviations of the noise.
    """
    gray, wrong = np.arange(levels) ^ np.arange(levels) >> 1, 0.0
    for n in range(1, levels):  # noise that crosses the n-th boundary above the level that was sent
        sent = gray[:-n]
        added = np.bitwise_count(sent ^ gray[n:]).astype(int) - np.bitwise_count(sent ^ gray[n - 1 : -1])
        wrong += 2 * added.sum() / levels * ndtr(-(2 * n - 1) * distance).mean()
    return wrong


class Ber(Metric):
    """The bit error rate of uncoded Gray-coded QAM with `bits` a symbol, averaged over streams and samples.

    One bit is BPSK, and any other odd number is a rectangular constellation. The receiver is linear MMSE.
    The interference that is left is taken to be Gaussian, which is close when there are several weak
    interferers, and can be far off when there is one strong one. A stream with no power counts as 1/2.

    Parameters
    ----------
    bits : int
        The bits of a symbol, from 1 to 12. The default of 2 is QPSK.

    Examples
    --------
    >>> import numpy as np, thp
    >>> from types import SimpleNamespace
    >>> served = SimpleNamespace(sinr=np.ones((1, 1, 1)))
    >>> round(thp.metrics.Ber(bits=2).measure(served), 4)
    0.1587
    """

    label, maximise, log = "Bit error rate", False, True

    def __init__(self, bits: int = 2) -> None:
        self.bits = validation.whole("bits", bits, 1, 12)

    def measure(self, served: Served) -> float:
        across, down = 2 ** (self.bits - self.bits // 2), 2 ** (self.bits // 2)
        distance = np.sqrt(6 * served.sinr / (across**2 + down**2 - 2))
        return float(_wrong_bits(across, distance) + _wrong_bits(down, distance)) / self.bits
