# Alkhateeb, Leus and Heath (2015): four users with one path each, planar arrays of 8 x 8 and 4 x 4.
# Each of the 50 scoring frames is a new draw. No method here learns from the one training frame.
seeds: 10
grids:
  - ["problem.power_db=range(-20,11,5)", solver=none, "baseline=[alkhateeb,hybrid_bd,digital_zf,digital_wmmse]",
     superframe.frames=51, superframe.train=1,
     system.antennas=64, system.chains=4, system.users=4, system.user_antennas=16, system.user_chains=1, system.streams=1,
     channel.sector_deg=360, channel.gain_range_db=0, channel.equal_powers=true, channel.redraw_angles=true,
     # As in the authors' generate_channels.m, the zenith angles at both ends are uniform from 0 to 90 degrees.
     channel.mean_elevation_deg=45, channel.elevation_sector_deg=90, channel.spread_deg=0, channel.arrival_spread_deg=0,
     channel.clusters=1, channel.paths=1, channel.rows=8, channel.user_rows=4]
report:
  title: Two-stage multi-user precoding, after Alkhateeb et al.
