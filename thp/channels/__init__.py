"""Channel models and file formats."""

from thp.channels.cdl import Cdl
from thp.channels.file import File
from thp.channels.geometric import Geometric
from thp.channels.paths import Paths

__all__ = ["Cdl", "File", "Geometric", "Paths"]
