# RZF, and one common stream that every user decodes first. The solver chooses its share of the power.
_target_: thp.links.RateSplitting
