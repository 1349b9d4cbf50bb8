# WMMSE on each sample's sum rate. It shares out the power itself, so users may outnumber the RF chains.
_target_: thp.links.Wmmse
