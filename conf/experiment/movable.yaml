# Movable antennas against two fixed arrays: one at half a wavelength, and one that fills the same aperture.
seeds: 10
grids:
  - [channel=movable, "channel.positions=movable,sparse,fixed", rf=digital, "system.antennas=4,6,8", system.users=4, baseline=none]
report:
  title: Movable antennas against fixed ones
  series: [channel.positions]
