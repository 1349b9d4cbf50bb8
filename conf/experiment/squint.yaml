# Beam squint at 100 GHz: phase shifters alone, and behind true-time delays.
seeds: 5
grids:
  - ["rf=full_dps,delay_lines", channel.subcarriers=16, channel.carrier_ghz=100, "channel.bandwidth_mhz=1000,5000,10000",
     system.antennas=256, system.chains=4, system.users=4, superframe.frames=200, superframe.train=100, baseline=none]
report:
  title: Sum rate against the bandwidth
  series: [rf.name]
