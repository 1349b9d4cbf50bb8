# The keys of a sweep, with their defaults. docs/reference/config.md is generated from these comments.

defaults:
  - _self_
  # What the design should achieve.
  - problem: sum_rate
  # The hardware of the RF precoder.
  - rf: full_dps
  # Where the channel samples come from.
  - channel: geometric
  # The baseband precoder of every two-timescale method. A per-frame method has its own, and `digital_rzf`
  # always uses RZF.
  - link: rzf
  # Limits on means, which hold beside the problem: one name, a list such as `[sensing,antenna_power]`, or
  # `none`.
  - constraint: none
  # The main method. `none` runs only the baselines.
  - solver: ssca
  # The methods to compare with: one name, a list such as `[saa,jsdm]`, or `none`. A solver can be named here
  # too.
  - baseline: saa
  # Further columns of the results: one name, a list such as `[jain,outage]`, or `none`.
  - metric: none

# A file in the folder `experiment`, which brings its own grids. It may also be a list of them.
experiment: null

problem:
  # The budget for the total transmit power, in dB over the noise. With `channel.noise_figure_db` it is in
  # dBm. `power_min` has no budget.
  power_db: 10.0
  # How much each user counts: one number, or a list with one for each user. `power_min` has no weights.
  weights: 1.0
  # For `power_min`: the mean rate that each user must get, in bit/s/Hz. Give one number, or a list with one
  # for each user.
  target_rate: 2.0
  # For `power_min`: the power at which it gives up, in the unit of `power_db`. `null` means 60 dB above the
  # power that gives a mean SNR of 1.
  max_power_db: null
  # For `power_min`: the nominal probability, from 0.5 to below 1, that all true mean rates meet their
  # targets. The measured probability is lower: see docs/model/solvers.md. `null` adds no safety margin.
  confidence: null

rf:
  # For phase shifters: their resolution, in bits. `null` means continuous phases.
  bits: null
  # For codebooks: the number of DFT beams, divided by the number of antennas.
  oversampling: 1
  # For codebooks: a `.npy` or `.mat` file with one beam in each column. `null` means the DFT codebook.
  codebook: null

system:
  # M, the number of antennas of the base station. A file of samples decides this by itself.
  antennas: 64
  # S, the number of RF chains of the base station. It must lie between K d and M. With `link=wmmse` or
  # `link=greedy_zf`, it may be below K d. `rf=digital` ignores it, and stores it as null.
  chains: 16
  # K, the number of users. If you do not set it, a file of samples gives all of its users, and a file of
  # rays gives at most the default number.
  users: 8
  # N, the number of antennas of each user. A channel file with the axis `N` decides this by itself.
  user_antennas: 1
  # R, the number of RF chains of each user, at most N. If it is set, each user has an analog combiner. `null`
  # means a digital receiver, which the digital baselines always have.
  user_chains: null
  # d, the number of data streams of each user. It is at most R, or N for a digital receiver.
  streams: 1
  # B, the number of base stations. The antennas, the chains and `problem.power_db` are those of each station,
  # and the users are those of all. A list of ray files, or a file with the axis `B`, decides this by itself.
  stations: 1
  # With several stations: `joint` means that one baseband drives them all. With `none`, each user is served
  # by its strongest station, which knows only its own users.
  cooperation: joint

csi:
  # The quality of the channel estimate, in dB. Each entry of H gets white noise of variance
  # 10^(-pilot_db/10). `null` means no noise.
  pilot_db: null
  # The correlation between the fading in the estimate and the true fading, from 0 to 1. A lower value means
  # an older estimate. `null` and 1 mean a fresh one.
  correlation: null

superframe:
  # The number of frames in a super-frame, for training and scoring together.
  frames: 1000
  # The number of training frames. They come first, and methods are scored on the rest.
  train: 200
  # If it is set, methods go on learning while they are scored. An online method learns from every frame, and
  # an offline one is fitted again after this many frames. `null` freezes the design after training.
  refresh: null
  # With `refresh`: how many of the latest frames each new fit sees. `null` means as many as
  # `superframe.train`.
  window: null
  # The number of symbols in a slot, during which the channel stays the same. If it is set, the column
  # `net_sum_rate` counts the cost of the pilots.
  symbols: null
  # With `symbols`: the number of slots in a frame. `null` means 1.
  slots: null

# The number of drops at each point. A number n means the seeds 0 to n - 1. A list such as `[3,7]` or
# `range(5,10)` means just those seeds. Unless you set it on the command line, it shrinks to what a channel
# file holds.
seeds: 10

# If it is set, drops are added until the half-width of each 95% interval is at most this, in the unit of the
# objective. `seeds` is then the largest number of drops.
precision: null

# The results folder. Under `ray job submit`, a relative path starts from the home folder.
out: runs/default

ray:
  # The `host:port` of a running Ray cluster. `null` takes `RAY_ADDRESS` if that is set, and otherwise starts
  # Ray on this machine. `local` always starts it on this machine.
  address: null
  # The largest number of actors, which are the processes that simulate. `null` means one for each core. 0
  # simulates in the sweep's own process, without Ray, which helps in debugging.
  actors: null
  # The time that one simulation may take, in seconds. `null` means no limit.
  timeout: 3600
  # How often a simulation is tried again after it has crashed its actor or run out of time.
  retries: 2
  # The share of a GPU that each actor reserves. With 0.25, at most four actors use one GPU, and each sees only
  # its own. 0 reserves none, and hides none.
  gpus: 0
  # The memory that each actor needs, in GiB. No more actors start on a machine than fit. `null` means the
  # estimate that `--dry-run` prints.
  memory_gib: null

tracking:
  # Whether the results are also copied to MLflow.
  enabled: true
  # The address of the MLflow store. `null` takes `MLFLOW_TRACKING_URI` if that is set, and otherwise the file
  # `mlflow.db` in the results folder.
  uri: null
  # If it is set, only the seeds below this number get their traces in MLflow. Every simulation still gets its
  # run, with its final figures.
  trace_seeds: null
