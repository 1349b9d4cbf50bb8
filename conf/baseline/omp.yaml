# @package baseline.omp
# In each frame, orthogonal matching pursuit picks beams that approximate digital RZF.
_target_: thp.baselines.omp.Omp

# How many evenly spaced scoring frames it is scored on. `null` means 50.
frames: null

# With phase shifters: the number of DFT beams for each antenna that it picks from. With a codebook, it picks
# from that codebook.
oversampling: 4
