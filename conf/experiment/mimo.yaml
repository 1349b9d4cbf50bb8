# Users with 8 antennas, 2 RF chains and 2 streams, whose statistics are slow. The pilots are counted.
seeds: 10
grids:
  - [system.users=4, system.user_antennas=8, system.user_chains=2, system.streams=2, superframe.slots=10,
     "superframe.symbols=256,512,1024,2048,4096", "baseline=[slnr_max,mo_altmin,hybrid_bd,digital_zf]"]
report:
  title: Net rate for users with several antennas
  measures: [net_sum_rate, sum_rate]
