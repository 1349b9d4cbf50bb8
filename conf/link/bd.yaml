# Block diagonalisation of each user's strongest modes. With one stream a user, it equals zf.
_target_: thp.links.Bd
