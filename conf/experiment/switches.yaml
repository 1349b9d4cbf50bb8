# Sub-arrays with a switch for each antenna, between fixed sub-arrays and a fully connected array.
seeds: 10
grids:
  - ["rf=partial_dps,dynamic_subarrays,full_dps", "problem=sum_rate,energy_efficiency", baseline=none]
report:
  title: Fixed, switched and fully connected arrays
