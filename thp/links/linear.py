"""The linear basebands."""

from thp.links.base import Link


class Rzf(Link):
    """Regularised zero forcing: the beams are the columns of F E^H (E E^H + alpha I)^-1."""
