# @package metric.edge_rate
# The 5th percentile of the rates over all users and samples, in bit/s/Hz. More is better.
_target_: thp.metrics.EdgeRate
