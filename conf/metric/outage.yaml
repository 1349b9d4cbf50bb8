# @package metric.outage
# The share of the users' rates in single samples that are below a threshold.
_target_: thp.metrics.Outage
rate: 1.0 # the threshold, bit/s/Hz
