# Guo, Liang, Chen and Larsson (arXiv:1912.11999), figure 4: four antennas, four users and 100 elements.
# Their weighted sum rates are in nats. To compare, multiply our objective by ln 2 = 0.693.
seeds: 10
grids:
  - ["problem.power_db=0,5,10", "channel.elements=0,100", channel=guo_four_users, rf=digital, link=wmmse,
     "baseline=[random_tuning,per_frame_saa]", baseline.per_frame_saa.frames=10,
     system.antennas=4, system.users=4, "problem.weights=[0.27448,0.21793,0.23363,0.27397]"]
report:
  title: A surface with four users, after Guo, Liang, Chen and Larsson
