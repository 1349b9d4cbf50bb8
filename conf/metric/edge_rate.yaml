# @package metric.edge_rate
# The 5th percentile of the rates, over users and samples.
_target_: thp.metrics.EdgeRate
