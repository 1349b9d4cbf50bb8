"""The metrics that are statistics of the rates."""

import numpy as np

from thp.core import validation
from thp.metrics.base import Metric, Served


class Jain(Metric):
    """Jain's fairness index of the users' mean rates r: (sum r)^2 / (K sum r^2). It lies in [1/K, 1].

    Examples
    --------
    >>> import numpy as np, thp
    >>> from types import SimpleNamespace
    >>> served = SimpleNamespace(rates=np.array([[1.0, 3.0]]))
    >>> round(thp.metrics.Jain().measure(served), 4)
    0.8
    """

    label = "Jain's fairness index"

    def measure(self, served: Served) -> float:
        rates = served.rates.mean(0)
        if not rates.any():
            raise ValueError("no user gets any rate")
        return float(rates.sum() ** 2 / (len(rates) * rates.dot(rates)))


class EdgeRate(Metric):
    """The 5th percentile of the rates, over all users and samples, in bit/s/Hz.

    Examples
    --------
    >>> import numpy as np, thp
    >>> from types import SimpleNamespace
    >>> served = SimpleNamespace(rates=np.array([[1.0, 3.0]]))
    >>> round(thp.metrics.EdgeRate().measure(served), 4)
    1.1
    """

    label = "5th-percentile rate (bit/s/Hz)"

    def measure(self, served: Served) -> float:
        return float(np.percentile(served.rates, 5))


class Outage(Metric):
    """The share of the users' rates in single samples that are below `rate`, in bit/s/Hz.

    Parameters
    ----------
    rate : float
        The threshold in bit/s/Hz, above 0.

    Examples
    --------
    >>> import numpy as np, thp
    >>> from types import SimpleNamespace
    >>> served = SimpleNamespace(rates=np.array([[1.0, 3.0]]))
    >>> round(thp.metrics.Outage(rate=2).measure(served), 4)
    0.5
    """

    label, maximise, log = "Outage probability", False, True

    def __init__(self, rate: float = 1.0) -> None:
        self.rate = validation.positive("rate", rate)

    def measure(self, served: Served) -> float:
        return float((served.rates < self.rate).mean())


class Throughput(Metric):
    """The sum rate times the channel's bandwidth, in Mbit/s. Pilots are not subtracted.

    Examples
    --------
    >>> import numpy as np, thp
    >>> from types import SimpleNamespace
    >>> served = SimpleNamespace(rates=np.array([[1.0, 3.0]]), bandwidth_mhz=20)
    >>> round(thp.metrics.Throughput().measure(served), 4)
    80.0
    """

    label = "Sum throughput (Mbit/s)"

    def measure(self, served: Served) -> float:
        if served.bandwidth_mhz is None:
            raise ValueError("the channel has no bandwidth: give its class an attribute bandwidth_mhz")
        return float(served.rates.sum(1).mean() * served.bandwidth_mhz)
