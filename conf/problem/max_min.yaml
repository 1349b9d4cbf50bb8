# Maximise the least rate over its weight. Takes power_db and weights.
_target_: thp.problems.MaxMin
