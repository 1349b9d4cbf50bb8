# @package metric.ber
# The bit error rate of uncoded Gray-coded QAM. The interference is taken to be Gaussian.
_target_: thp.metrics.Ber
bits: 2 # a symbol: 1 is BPSK, 2 is QPSK, 4 is 16-QAM
