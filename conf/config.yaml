# Every key is described in docs/config.md. A key that does not apply to the chosen option is nulled.
defaults:
  - _self_
  - problem: sum_rate  # or pfs, power_min, max_min
  - rf: full_dps       # or full_codebook, partial_dps, partial_codebook
  - channel: geometric # or file, paths, cdl
  - link: rzf          # the baseband; or zf, mrt, bd, wmmse
  - solver: ssca       # or ssca_paper, or none to run only the baselines
  - baseline: saa      # one, a list such as [saa,jsdm], or none
  - metric: none       # more columns: one or a list of jain, edge_rate, outage, ber, throughput

experiment: null       # a file in experiment/, which brings its own grids

problem:
  power_db: 10.0       # the power budget against unit noise, dB; dBm with channel.noise_figure_db
  weights: 1.0         # one number, or one a user
  target_rate: 2.0     # power_min: bit/s/Hz; one number, or one a user
  max_power_db: null   # power_min gives up here, dB; null is 60 dB above unit mean SNR
  confidence: null     # power_min: nominal probability that all targets hold; null adds no margin

rf:
  bits: null           # resolution of the phase shifters; null is continuous
  oversampling: 1      # of the DFT codebook
  codebook: null       # a .npy or .mat file with one beam a column; null is the DFT

system:
  antennas: 64         # M; a channel file has its own
  chains: 16           # S, the RF chains
  users: 8             # K; left unset, a channel file has its own
  user_antennas: 1     # N, of each user; a channel file with the axis N has its own
  user_chains: null    # R, the RF chains behind each user's analog combiner; null is a digital receiver
  streams: 1           # d, for each user; at most R, or N

csi:                   # the estimate of the channel that every method's baseband works from
  pilot_db: null       # each entry of H gets noise of variance 10^(-pilot_db/10); null is exact
  correlation: null    # between the estimate's fading and the true one, from 0 to 1; null is fresh

superframe:
  frames: 1000         # training and scoring together
  train: 200           # the first so many train, and the rest score
  refresh: null        # if set, methods go on learning while scored; offline ones are fitted every so many frames
  window: null         # with refresh, the frames that a fit sees; null is as many as train
  symbols: null        # symbols a slot (a coherence block); if set, net_sum_rate counts the pilots
  slots: null          # with symbols, slots a frame; null is 1

seeds: 10              # super-frames a point, or a list such as [3,7]; unset, at most what a file holds
precision: null        # if set, add drops until each 95% half-width is at most this; seeds is then the most
out: runs/default      # the results folder

ray:
  address: null        # a running cluster; null is RAY_ADDRESS, else an embedded Ray
  actors: null         # null is one a core; 0 is no Ray: this process, for debugging
  timeout: 3600        # seconds that a simulation may take; null is no limit
  retries: 2           # further tries after a simulation kills its actor or runs out of time

tracking:
  enabled: true        # mirror the results into MLflow
  uri: null            # null is MLFLOW_TRACKING_URI, else <out>/mlflow.db
