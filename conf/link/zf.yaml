# Zero forcing.
_target_: thp.links.Zf
