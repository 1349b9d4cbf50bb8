# @package metric.jain
# Jain's fairness index of the users' mean rates.
_target_: thp.metrics.Jain
