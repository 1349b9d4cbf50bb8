# Measured time against the number of antennas. Run it on an otherwise idle machine.
seeds: 50
grids:
  - ["system.antennas=32,64,128,256,512", "solver=ssca,ssca_paper", "baseline=[saa,slnr_max,jsdm]"]
report:
  title: Time against antennas
  measures: [seconds, objective]
