# Each antenna has one phase shifter, and a switch that connects it to any one RF chain.
_target_: thp.rf.DynamicSubarrays
