# Guo, Liang and Xiao (2020): four antennas serve one user through two surfaces of 20 elements.
# Their rates are in nats. To compare, multiply ours by ln 2 = 0.693.
seeds: 100
grids:
  - ["problem.power_db=-10,-5,0", channel=guo_one_user, rf=digital, link=mrt,
     "baseline=[random_tuning,per_frame_saa]", baseline.per_frame_saa.frames=5,
     system.antennas=4, system.users=1]
report:
  title: Surfaces with slow phases, after Guo, Liang and Xiao
