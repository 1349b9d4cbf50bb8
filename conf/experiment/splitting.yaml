# Rate splitting against RZF, when the baseband works from an old estimate.
seeds: 10
grids:
  - ["link=rzf,rate_splitting", csi.correlation=0.9, problem=pfs, "problem.power_db=0,10,20,30", baseline=none]
report:
  title: Rate splitting with an old estimate
  series: [link.name]
