# @package metric.outage
# The share of the users' rates in single samples that are below a threshold. Less is better.
_target_: thp.metrics.Outage

# The threshold, in bit/s/Hz.
rate: 1.0
