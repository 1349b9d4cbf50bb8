# Which baseband suits a slow RF precoder? Each is tried with the exact channel and with noisy pilots.
seeds: 10
grids:
  - ["link=rzf,zf,mrt,wmmse", "system.users=4,8,12,16", "csi.pilot_db=null,5", baseline=slnr_max]
report:
  title: Basebands behind a slow RF precoder
