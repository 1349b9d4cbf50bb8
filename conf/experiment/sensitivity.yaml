# Sum rate against tau and the step sizes, one at a time about each solver's defaults.
seeds: 20
grids:
  - ["solver=ssca,ssca_paper", baseline=none]
report:
  title: Sensitivity to tau and the step sizes
