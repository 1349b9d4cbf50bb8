# Sum rate against the age of the training samples, with fading that is correlated from frame to frame.
seeds: 20
grids:
  - [channel.correlation=0.9, "channel.delay_frames=0,5,20", "solver=ssca,ssca_paper", "baseline=[saa,slnr_max]"]
report:
  title: Outdated samples
