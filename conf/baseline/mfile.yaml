# @package baseline.mfile
# Your own function [F, p, alpha] = mine(H, task), run in Octave or MATLAB. See docs/matlab.md.
_target_: thp.baselines.mfile.MFile
path: null          # the .m file; without one it is skipped, so that baseline=glob(*) works
hardware: structure # or unconstrained, digital: the limits that its F keeps
program: null       # null is the first of octave-cli, octave and matlab on the PATH
multi_antenna: null # true if it takes samples T x K x N x M; if not, it is skipped where users have several antennas
