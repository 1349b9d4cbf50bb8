# The results behind paper.tex: with ablation.yaml, small enough to take about a minute.
seeds: 20
grids:
  - [system.antennas=32, system.chains=8, superframe.frames=400, superframe.train=100,
     "system.users=2,4,6,8", "baseline=[strongest_beam,saa,slnr_max]"]
  - [system.antennas=32, system.chains=8, superframe.frames=400, superframe.train=100,
     "system.users=2,4,6,8", rf.bits=3, baseline=none]
