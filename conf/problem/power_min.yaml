# Minimise the power under rate targets. Takes target_rate, max_power_db and confidence.
_target_: thp.problems.PowerMin
