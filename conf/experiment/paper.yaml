# The paper's numerical section, then what it asserts but does not show. Points that they share are solved once.
include:
  - convergence
  - users
  - paths
  - fairness
  - power
  - complexity
  - superframe
  - structures
  - max_min
  - outdated
  - wideband
  - budget
  - sensitivity
