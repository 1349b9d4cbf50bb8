# More users than RF chains: two schedulers, each with two fair problems.
seeds: 5
grids:
  - ["link=greedy_zf,wmmse", "problem=pfs,max_min", system.chains=4, "system.users=4,12,32", baseline=slnr_max,
     metric=jain]
report:
  title: Fair scheduling with four RF chains
  series: [link.name]
