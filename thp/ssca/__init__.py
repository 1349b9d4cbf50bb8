"""The solvers: surrogates, the dual, the online loops and the closing step."""

from thp.ssca.online import Ssca
from thp.ssca.paper import SscaPaper

__all__ = ["Ssca", "SscaPaper"]
