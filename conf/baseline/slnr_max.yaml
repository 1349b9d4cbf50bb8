# @package baseline.slnr_max
# F takes the phases of the top eigenvectors of the users' summed covariances. Each covariance is first scaled
# to unit trace.
_target_: thp.baselines.slnr_max.SlnrMax
