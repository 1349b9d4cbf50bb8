# Maximise the proportional-fairness utility, which is the weighted sum of the logarithms of the rates.
_target_: thp.problems.Pfs
