# @package baseline.hybrid_bd
# In each frame, users take DFT combiners, and F takes the phases of the combined channel. Block
# diagonalisation follows.
_target_: thp.baselines.hybrid_bd.HybridBd

# How many evenly spaced scoring frames it is scored on. `null` means 50.
frames: null
