# @package baseline.alkhateeb
# In each frame, each user takes its best pair of beams. Zero forcing with equal powers follows.
_target_: thp.baselines.alkhateeb.Alkhateeb

# How many evenly spaced scoring frames it is scored on. `null` means 50.
frames: null

# With phase shifters: the number of DFT beams for each antenna, on each axis of an array.
oversampling: 8
