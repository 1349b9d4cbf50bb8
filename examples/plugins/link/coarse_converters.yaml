_target_: coarse_converters.CoarseConverters
bits: 3 # of each converter
