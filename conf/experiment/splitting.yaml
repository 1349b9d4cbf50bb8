# Rate splitting against RZF, when the baseband works from an old estimate. The first grid has as many users as
# antennas, in a wide sector and in a narrow one. The second has the default sizes.
seeds: 5
grids:
  - ["link=rzf,rate_splitting", csi.correlation=0.9, problem=pfs, "problem.power_db=10,20,30", baseline=none,
     rf=digital, system.antennas=4, system.users=4, "channel.sector_deg=20,120"]
  - ["link=rzf,rate_splitting", csi.correlation=0.9, problem=pfs, problem.power_db=30, baseline=none]
report:
  title: Rate splitting with an old estimate
  series: [link.name]
