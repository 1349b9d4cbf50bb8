# Channel samples from MATLAB, Octave, NumPy or HDF5 files.
defaults:
  - shared/keys@_here_
  - _self_

_target_: thp.channels.File

# How many of the file's subcarriers are used, evenly spaced. `null` takes all, except those that are zero in
# every frame.
subcarriers: null

# The width of the band, in MHz. For a file, it sets the noise power and the throughput. With `carrier_ghz`, it
# also places the file's subcarriers. `null` means 20.
bandwidth_mhz: null
