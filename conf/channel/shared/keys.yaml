# Every built-in channel accepts every key here, so that mixed grids work. A key that does not apply is nulled.

# The array
rows: 1                    # 1 is linear; antenna m sits in row m // columns
spacing: 0.5               # wavelengths between neighbours in a row
row_spacing: null          # wavelengths between rows; null for the same as spacing; below 0 if rows go down
order: null                # how elements are numbered: rows (null means that too) or columns
conjugate: null            # true conjugates a file's samples, or a ray model's array response

# A user's array, in the ray models. It is numbered like the base station's.
user_rows: null            # null or 1 is linear; it must divide system.user_antennas
user_spacing: null         # wavelengths between neighbours; null for 0.5

# Wideband
subcarriers: 1             # spread evenly over the band
bandwidth_mhz: 20
delay_spread_ns: 100       # geometric, cdl
carrier_ghz: null          # ray models: if set, the array response follows each subcarrier (beam squint)

# Real units
noise_figure_db: null      # if set, H is divided by the root of the noise power, and powers are in dBm

# Users who move
drift_deg: null            # ray models: each user's rays turn so far in azimuth over the super-frame

# Imperfect knowledge
estimation_error_db: null  # error in the samples that methods get, over each user's own gain; null for none
delay_frames: 0            # age of those samples
correlation: 0             # of the fading, from one frame to the next

# geometric, cdl
sector_deg: 120            # users' azimuths are uniform in plus or minus half of this
elevation_sector_deg: 30   # the same in elevation, for planar arrays
gain_range_db: 20          # users' gains are uniform in plus or minus half of this
path_loss: null            # uma, umi, rma or inh of TR 38.901, in place of gain_range_db; needs carrier_ghz
radius_m: null             # with path_loss: the farthest users; null for the scenario's default
min_distance_m: null       # the nearest users

# geometric
paths: 6                   # a user, or a cluster
spread_deg: 10             # standard deviation of the paths' angles
arrival_spread_deg: null   # the same at the user; null for 30
clusters: null             # if set, so many clusters a user, each with its own directions in the sector
equal_powers: null         # true gives all paths the same mean power
redraw_angles: null        # true draws the paths anew in every frame, as papers on per-frame methods do

# cdl
model: A                   # A to E
spread_scale: 1            # multiplies the model's angular spread

# file, paths
path: null                 # for file, a glob means one user a file
normalise: mean            # or per_user, none
pick: null                 # from 0, as {b:2}: an entry for each lower-case letter of axes, or the base station of rays

# file
axes: TKM                  # T frames, K users, M antennas, N a user's antennas, F subcarriers, P paths, R real and imaginary, a to z one entry
variable: null             # a name such as data/*/H, or [real,imaginary]; null where only one fits
