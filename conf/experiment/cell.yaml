# A street cell of 100 m at 28 GHz, with 100 MHz and 30 dBm. Proportional fairness shares out the rates.
seeds: 50
grids:
  - [channel.path_loss=umi, channel.carrier_ghz=28, channel.radius_m=100, channel.bandwidth_mhz=100,
     channel.noise_figure_db=7, problem=pfs, problem.power_db=30, "baseline=[slnr_max,jsdm,digital_rzf]",
     "metric=[throughput,edge_rate,jain]"]
report:
  title: Throughput in a street cell
