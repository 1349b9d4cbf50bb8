"""Numbers that say more about a result than its rates do."""

from thp.metrics.ber import Ber
from thp.metrics.rate_statistics import EdgeRate, Jain, Outage, Throughput

__all__ = ["Ber", "EdgeRate", "Jain", "Outage", "Throughput"]
