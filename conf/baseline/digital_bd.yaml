# @package baseline.digital_bd
# Fully digital block diagonalisation in each frame. For one user it is the singular value decomposition.
_target_: thp.baselines.digital_bd.DigitalBd

# `true` gives all streams the same power. `false` shares out the power by water-filling.
equal_powers: false
