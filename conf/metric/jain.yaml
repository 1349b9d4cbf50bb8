# @package metric.jain
# Jain's fairness index of the users' mean rates. It is 1 if all are equal. More is better.
_target_: thp.metrics.Jain
