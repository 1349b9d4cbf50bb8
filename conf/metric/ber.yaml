# @package metric.ber
# The bit error rate of uncoded Gray-coded QAM. The interference is taken to be Gaussian. Less is better.
_target_: thp.metrics.Ber

# The number of bits in a symbol: 1 is BPSK, 2 is QPSK, and 4 is 16-QAM.
bits: 2
