# What does it cost the users if the base station must also send power towards two radar targets?
seeds: 5
grids:
  - [constraint=sensing, "constraint.sensing.angles_deg=[-70,70]", "constraint.sensing.gain_db=10,15,20,23", baseline=none]
report:
  title: Sum rate against the sensing gain
