# @package constraint.leakage
# The mean power towards each of some angles is at most a limit, which protects other receivers.
_target_: thp.constraints.Leakage

# The angles from broadside, on the horizon, in degrees.
angles_deg: [-70, 70]

# The greatest mean power towards each angle, in the unit of `problem.power_db`. One antenna that sends the power
# P gives P.
gain_db: -10.0

# The distance between neighbouring antennas, in wavelengths. It follows the channel. `null` means 0.5.
spacing: ${oc.select:channel.spacing,null}

# The number of rows of the array. It follows the channel.
rows: ${oc.select:channel.rows,1}

# How the antennas are numbered. It follows the channel.
order: ${oc.select:channel.order,null}

# Whether the array's response is conjugated. It follows the channel.
conjugate: ${oc.select:channel.conjugate,null}

# The number of base stations. Each of them must keep the limit.
stations: ${system.stations}
