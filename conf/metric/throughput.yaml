# @package metric.throughput
# The sum rate times `channel.bandwidth_mhz`, in Mbit/s. More is better.
_target_: thp.metrics.Throughput
