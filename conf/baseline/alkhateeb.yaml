# @package baseline.alkhateeb
# In each frame: each user's best pair of beams, then zero forcing with equal powers.
_target_: thp.baselines.alkhateeb.Alkhateeb
frames: null # scoring frames, evenly spaced; null is 50
oversampling: 8 # DFT beams an antenna on each axis of an array, behind phase shifters
