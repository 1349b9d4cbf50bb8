# Yu, Shen, Zhang and Letaief (2016): one user, planar arrays of 12 x 12 and 6 x 6, five clusters of ten rays.
# Each of the 50 scoring frames is a new draw. No method here learns from the one training frame.
seeds: 10
grids:
  - ["problem.power_db=range(-35,6,5)", solver=none, "baseline=[mo_altmin,pe_altmin,omp,digital_bd]",
     baseline.digital_bd.equal_powers=true, baseline.omp.oversampling=16, superframe.frames=51, superframe.train=1,
     system.antennas=144, system.chains=3, system.users=1, system.user_antennas=36, system.user_chains=3, system.streams=3,
     channel.sector_deg=360, channel.elevation_sector_deg=180, channel.gain_range_db=0, channel.equal_powers=true, channel.redraw_angles=true,
     channel.clusters=5, channel.paths=10, channel.arrival_spread_deg=10, channel.rows=12, channel.user_rows=6]
report:
  title: Alternating minimisation, after Yu et al.
