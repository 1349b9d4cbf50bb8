# Four base stations in a street grid at 28 GHz, with and without cooperation.
seeds: 10
grids:
  - [system.stations=4, "system.cooperation=joint,none", system.antennas=16, system.chains=8, system.users=8, problem=pfs,
     channel.path_loss=umi, channel.carrier_ghz=28, channel.noise_figure_db=7, problem.power_db=30, baseline=slnr_max,
     metric=edge_rate]
report:
  title: Four base stations, with and without cooperation
  series: [system.cooperation]
