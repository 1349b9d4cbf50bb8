# @package baseline.digital_bd
# Reference: fully digital block diagonalisation in each frame. For one user it is the SVD.
_target_: thp.baselines.digital_bd.DigitalBd
equal_powers: false # true gives all streams the same power, in place of water-filling
