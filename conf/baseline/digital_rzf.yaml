# @package baseline.digital_rzf
# Reference: fully digital RZF, with powers and alpha fitted to the problem.
_target_: thp.baselines.digital_rzf.DigitalRzf
