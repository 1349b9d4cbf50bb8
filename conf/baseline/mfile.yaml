# @package baseline.mfile
# Your own function `[F, p, alpha] = mine(H, task)`, run in Octave or MATLAB. See docs/reference/matlab.md.
_target_: thp.baselines.mfile.MFile

# The function's `.m` file. Without one, the method is skipped, so that `baseline=glob(*)` works.
path: null

# The limits that F is checked against: `structure` (those of `rf`), `unconstrained` (any M x S matrix) or
# `digital` (M x M).
hardware: structure

# The program that runs the function. `null` takes the first of `octave-cli`, `octave` and `matlab` that is on
# the PATH.
program: null

# `true` says that the function takes samples of size T x K x N x M. Otherwise it is skipped where users have
# several antennas.
multi_antenna: null

# `true` says that the function sets declared variables, and returns `[F, p, alpha, W, variables]`. Otherwise
# it gets a tunable channel at the values of `max_gain`.
tunes: null
