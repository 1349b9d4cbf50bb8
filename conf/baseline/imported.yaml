# @package baseline.imported
# Designs that were made elsewhere, for the channels of `thp export --channels`. See docs/reference/export.md.
_target_: thp.baselines.imported.Imported

# The `.mat` or `.npz` file with the designs. Without one, the method is skipped, so that `baseline=glob(*)`
# works.
path: null

# The limits that F is checked against: `structure` (those of `rf`), `unconstrained` (any M x S matrix) or
# `digital` (M x M).
hardware: structure
