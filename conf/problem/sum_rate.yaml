# Maximise the weighted sum rate. Takes power_db and weights.
_target_: thp.problems.SumRate
