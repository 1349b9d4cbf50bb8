"""Channel models and file formats."""

from thp.channels.geometric import Geometric

__all__ = ["Geometric"]
