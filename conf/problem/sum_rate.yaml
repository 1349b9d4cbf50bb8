# Maximise the weighted sum of the users' rates.
_target_: thp.problems.SumRate
