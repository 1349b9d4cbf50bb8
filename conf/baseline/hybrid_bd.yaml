# @package baseline.hybrid_bd
# In each frame: DFT combiners, the phases of the combined channel, then block diagonalisation.
_target_: thp.baselines.hybrid_bd.HybridBd
frames: null # scoring frames, evenly spaced; null is 50
