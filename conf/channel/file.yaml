# Channel samples from MATLAB, Octave, NumPy or HDF5 files.
defaults:
  - shared/keys@_here_
  - _self_

_target_: thp.channels.File
subcarriers: null  # all that the F axis holds, less those that are zero throughout
bandwidth_mhz: null  # null for 20; a file's bandwidth only sets the noise power and the throughput
