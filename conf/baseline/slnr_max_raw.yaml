# @package baseline.slnr_max_raw
# Phases of the dominant eigenvectors of the users' summed covariances.
_target_: thp.baselines.slnr_max.SlnrMaxRaw
