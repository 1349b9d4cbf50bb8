# Maximise the least of the users' rates, each divided by its weight.
_target_: thp.problems.MaxMin
