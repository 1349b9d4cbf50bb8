# SSCA with and without two of its parts, as the channel samples get worse.
seeds: 20
grids:
  - [system.antennas=32, system.chains=8, superframe.frames=400, superframe.train=100, system.users=8,
     "channel.estimation_error_db=null,-10,-5,0,5,10", "solver.replay=15,0", "solver.start=covariance,random",
     baseline=none]
