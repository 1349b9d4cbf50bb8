# What is a reflecting surface worth, if its phases follow only the statistics of the channel?
seeds: 10
grids:
  - [channel=surface, "channel.elements=0,32,64,128", rf=digital, system.antennas=8, system.users=4,
     "baseline=[saa,random_tuning,max_gain,per_frame_saa]", baseline.per_frame_saa.frames=5]
  - [channel=surface, "channel.elements=32,64,128", channel.bits=1, rf=digital, system.antennas=8, system.users=4, baseline=none]
report:
  title: Sum rate against the size of a reflecting surface
  series: [channel.bits]
