"""What the baseband does with the effective channel, and what each user then gets."""

from thp.links.linear import Rzf

__all__ = ["Rzf"]
