# Maximise the proportional-fairness utility. Takes power_db and weights.
_target_: thp.problems.Pfs
