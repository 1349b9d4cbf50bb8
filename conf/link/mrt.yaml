# Maximum ratio transmission.
_target_: thp.links.Mrt
