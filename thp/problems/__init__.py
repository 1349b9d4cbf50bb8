"""The four problems, each as h_0..h_m of the mean rates."""

from thp.problems.max_min import MaxMin
from thp.problems.pfs import Pfs
from thp.problems.power_min import PowerMin
from thp.problems.sum_rate import SumRate

__all__ = ["MaxMin", "Pfs", "PowerMin", "SumRate"]
