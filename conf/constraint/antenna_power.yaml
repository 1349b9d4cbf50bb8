# @package constraint.antenna_power
# The mean power of each antenna is at most a limit.
_target_: thp.constraints.AntennaPower

# The limit, in the unit of `problem.power_db`.
power_db: -7.0
