# Every built-in channel accepts every key here, so that one grid can mix channels. A key that does not apply
# is set to null.

## The base station's array
# The number of rows of the array, which must divide M. 1 means a linear array. For `file`, it tells the
# codebooks the shape of the array.
rows: 1
# The distance between neighbouring antennas in a row, in wavelengths.
spacing: 0.5
# The distance between rows, in wavelengths. It is negative if the rows are numbered from the top down. `null`
# means the same as `spacing`.
row_spacing: null
# How the antennas are numbered in H and F: by `rows` or by `columns`. `null` means by rows.
order: null
# `true` takes the complex conjugate of a file's samples, or of a ray model's array response.
conjugate: null

## A user's array
# For ray models: the number of rows of a user's array, which must divide N. `null` and 1 mean a linear array.
user_rows: null
# For ray models: the distance between a user's neighbouring antennas, in a row and between rows, in
# wavelengths. `null` means 0.5.
user_spacing: null

## Wideband channels
# The number of subcarriers that are simulated. They are spread evenly over the band. 1 means a narrowband
# channel.
subcarriers: 1
# The width of the band, in MHz. It places the subcarriers, and sets the noise power and the throughput.
bandwidth_mhz: 20
# For `geometric`: the mean delay of a path, in ns. For `cdl`: the root mean square delay spread, in ns.
delay_spread_ns: 100
# The carrier frequency, in GHz. If it is set, a ray model's array response differs between subcarriers (beam
# squint). `null` keeps one response for the whole band. For `file`, it only says where the subcarriers lie.
carrier_ghz: null

## Real units
# The noise figure of the users' receivers, in dB. If it is set, H is divided by the root of the noise power,
# and all powers are in dBm. `file` and `paths` then need `channel.normalise=none`.
noise_figure_db: null

## Users who move
# For ray models: how far each user's rays turn in azimuth during one super-frame, in degrees. `null` means
# that users do not move.
drift_deg: null

## Imperfect training samples
# The power of a white Gaussian error in the samples that methods learn from, in dB over each user's own mean
# gain. `null` means no error.
estimation_error_db: null
# The age of the samples that methods learn from, in frames.
delay_frames: 0
# For ray models: the correlation of the fading between one frame and the next, from 0 to 1.
correlation: 0

## Where the users are, for `geometric` and `cdl`
# The width of the sector, in degrees. The users' azimuths are uniform within plus or minus half of it.
sector_deg: 120
# The same in elevation, for planar arrays, in degrees. A linear array has its users on the horizon.
elevation_sector_deg: 30
# For planar arrays: the middle of that range of elevations, in degrees above the horizon. `null` means 0.
mean_elevation_deg: null
# The range of the users' mean gains, in dB. The gains are uniform in dB, within plus or minus half of it.
gain_range_db: 20
# A path loss model of 3GPP TR 38.901: `uma`, `umi`, `rma` or `inh`. It replaces `gain_range_db`, and needs
# `carrier_ghz`. `null` means none.
path_loss: null
# With `path_loss`: the largest distance of a user along the ground, in metres. `null` takes the scenario's
# default.
radius_m: null
# With `path_loss`: the smallest distance of a user along the ground, in metres. `null` takes the scenario's
# default.
min_distance_m: null
# With `path_loss` and several base stations: the distance between neighbours on their grid, in metres. `null`
# means 1.41 times `radius_m`, with which the users fill the whole area.
station_distance_m: null

## The rays of `geometric`
# The number of paths of each user. With `clusters`, it is the number in each cluster.
paths: 6
# The standard deviation of the paths' angles at the base station, in degrees.
spread_deg: 10
# The standard deviation of the paths' angles at a user with several antennas, in degrees. `null` means 30.
arrival_spread_deg: null
# If it is set, each user has this many clusters of paths, and each cluster has its own direction in the
# sector. `null` puts all paths around the user's direction.
clusters: null
# `true` gives all paths the same mean power. Otherwise their powers are random.
equal_powers: null
# `true` draws new paths in every frame, as papers on per-frame methods do. A two-timescale method then has no
# directions to learn, and gets a warning.
redraw_angles: null

## The rays of `cdl`
# The clustered delay line, from `A` to `E`. `D` and `E` have a line-of-sight ray.
model: A
# A factor on the model's angular spread. It multiplies each ray's angles, counted from the mean direction.
spread_scale: 1

## A reflecting surface, for `surface`
# L, the number of elements. 0 means no surface.
elements: null
# The number of rows of the surface, which must divide L. 1 means a linear surface.
surface_rows: null
# For `surface` and `surface_file`: the resolution of the phases, in bits. `null` means continuous phases.
bits: null
# The Rician factors of the hop to the surface and of the hop from it, as ratios. 0 means Rayleigh fading.
rician: null
# A factor on the power of the direct path. 0 means that it is blocked.
direct: null
# The place of the surface as `[x,y,z]`, in metres from the base station.
surface_m: null
# The middle of the level disc in which the users stand, in the same way. Its radius is `radius_m`.
users_m: null
# The loss of each of the three paths at a distance of 1 m, in dB.
loss_at_1m_db: null
# The path loss exponents of the direct path, the hop to the surface and the hop from it.
exponents: null

## Movable antennas, for `movable`
# `movable` lets the solver place the antennas. `fixed` keeps them `spacing` apart, and `sparse` spreads them
# evenly over the whole aperture.
positions: null
# The length of each antenna's own part of the aperture, in wavelengths.
aperture_per_antenna: null

## Your own files, for `file` and `paths`
# The file to read. For `file`, a pattern such as `user*.mat` means one file for each user. For `paths`, it
# may be the folder of a DeepMIMO scenario, or a list with one file for each base station.
path: null
# How the channel is scaled. `mean` uses one factor, which makes the mean gain 1. `per_user` makes each user's
# mean gain 1. `none` keeps the file's scale.
normalise: mean
# Which entries to take, counted from 0, such as `{b:2}`. For `file`, it chooses along the lower-case letters
# of `axes`. For `paths`, it chooses the base station, or several, as in `{b:[0,2]}`.
pick: null
# For `paths`: `true` if the file has elevations above the horizon where zenith angles belong. `null` reads
# zenith angles, and tells you if they look like elevations. `false` reads them without that check.
elevations: null

## The layout of samples, for `file`
# One letter for each axis of the array. `TKM` means frames, users and antennas.
# docs/reference/channel-files.md lists all the letters.
axes: TKM
# The name of the array in the file, such as `data/*/H`, or a pair `[real,imaginary]`. `null` takes the only
# array that fits.
variable: null
