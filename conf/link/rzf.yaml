# Regularised zero forcing. The solver chooses the regularisation.
_target_: thp.links.Rzf
