# Minimise the total power, while each user gets its target rate.
_target_: thp.problems.PowerMin
