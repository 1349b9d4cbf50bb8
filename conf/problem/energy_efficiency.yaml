# Maximise the weighted sum rate divided by the watts that the base station draws. docs/model/system.md gives
# the sources of the defaults.
_target_: thp.problems.EnergyEfficiency

# The watts that are radiated at a power of 0 dB over the noise. With `channel.noise_figure_db`, powers are in
# dBm, and this key has no effect.
unit_w: 0.1

# The efficiency of the power amplifiers, from above 0 to 1.
efficiency: 0.4

# The watts that each base station draws, whatever its hardware is.
fixed_w: 10.0

# The watts that each antenna draws.
antenna_w: 0.268

# The watts that each RF chain draws, with its two converters.
chain_w: 1.165

# The watts that a phase shifter draws for each of its bits.
shifter_bit_w: 0.0105

# Continuous phases are charged as this many bits, and so are phases with more bits.
continuous_bits: 8

# The watts that each true-time delay draws. `null` means 0.285.
delay_w: null

# The watts that each switch draws. `null` means 0.005.
switch_w: null
