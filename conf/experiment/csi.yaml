# How much of the per-frame methods' lead survives an old estimate?
# They need M = 4 S pilots, so their estimates are four times as old. Under Jakes' model, a correlation of
# 0.997 then becomes 0.95, 0.99 becomes 0.85, and 0.975 becomes 0.64. The grid holds both of each pair.
seeds: 20
grids:
  - ["csi.correlation=null,0.997,0.99,0.975,0.95,0.85,0.64", "baseline=[slnr_max,ao_fhp,pe_altmin,digital_zf]"]
report:
  title: Sum rate against the age of the estimate
