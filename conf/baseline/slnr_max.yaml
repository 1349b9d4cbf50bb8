# @package baseline.slnr_max
# Phases of the dominant eigenvectors of the users' trace-normalised covariances.
_target_: thp.baselines.slnr_max.SlnrMax
