"""Channel models and file formats."""

from thp.channels.cdl import Cdl
from thp.channels.file import File
from thp.channels.geometric import Geometric
from thp.channels.movable import Movable
from thp.channels.paths import Paths
from thp.channels.surface import Surface
from thp.channels.surface_file import SurfaceFile

__all__ = ["Cdl", "File", "Geometric", "Movable", "Paths", "Surface", "SurfaceFile"]
