# Sohrabi and Yu (2016), figure 2: one user, linear arrays of 64 and 16, 15 paths, six streams.
# Each of the 50 scoring frames is a new draw. No method here learns from the one training frame.
seeds: 10
grids:
  - ["problem.power_db=range(-10,7,2)", solver=none, "baseline=[mo_altmin,pe_altmin,omp,digital_bd]",
     baseline.digital_bd.equal_powers=true, superframe.frames=51, superframe.train=1,
     system.antennas=64, system.chains=6, system.users=1, system.user_antennas=16, system.user_chains=6, system.streams=6,
     channel.sector_deg=360, channel.elevation_sector_deg=180, channel.gain_range_db=0, channel.equal_powers=true, channel.redraw_angles=true,
     channel.clusters=15, channel.paths=1]
report:
  title: One user with six streams, after Sohrabi and Yu
