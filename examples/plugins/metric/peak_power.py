"""A metric of your own: how unevenly the antennas share the power."""

import numpy as np

import thp


class PeakPower(thp.Metric):
    """The power of the busiest antenna over the mean of all antennas, averaged over the samples."""

    label = "Peak-to-mean ratio of the antennas (dB)"
    maximise = False

    def measure(self, served):
        powers = (np.abs(served.beams) ** 2).sum(axis=2)  # (samples, antennas)
        return 10 * np.log10(np.mean(powers.max(axis=1) / powers.mean(axis=1)))
