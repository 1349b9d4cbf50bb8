# In each sample, it adds users one at a time while the weighted sum rate grows. They get zero forcing and
# water-filling. There may be more streams than RF chains.
_target_: thp.links.GreedyZf
