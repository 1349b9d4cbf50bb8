# The weighted minimum mean square error iteration, which raises the weighted sum rate of each sample. It
# shares out the power itself, so there may be more streams than RF chains.
_target_: thp.links.Wmmse
