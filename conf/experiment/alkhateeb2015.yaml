# Alkhateeb, Leus and Heath (2015): four users with one path each, planar arrays of 8 x 8 and 4 x 4.
# Each of the 50 scoring frames is a new draw. No method here learns from the one training frame.
seeds: 10
grids:
  - ["problem.power_db=range(-20,11,5)", solver=none, "baseline=[alkhateeb,hybrid_bd,digital_zf,digital_wmmse]",
     superframe.frames=51, superframe.train=1,
     system.antennas=64, system.chains=4, system.users=4, system.user_antennas=16, system.user_chains=1, system.streams=1,
     channel.sector_deg=360, channel.elevation_sector_deg=180, channel.gain_range_db=0, channel.equal_powers=true, channel.redraw_angles=true,
     channel.clusters=1, channel.paths=1, channel.rows=8, channel.user_rows=4]
report:
  title: Two-stage multi-user precoding, after Alkhateeb et al.
