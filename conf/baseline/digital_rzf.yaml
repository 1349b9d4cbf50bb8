# @package baseline.digital_rzf
# Fully digital regularised zero forcing (RZF). Its powers and regularisation are fitted to the problem.
_target_: thp.baselines.digital_rzf.DigitalRzf
