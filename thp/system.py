"""The keys of `system` and `csi`, which travel together from a config to the store."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

from thp.channels.base import Sizes
from thp.core import validation
from thp.links.estimates import Csi


@dataclass(frozen=True)
class System:
    """The sizes of the base station and of the users, and what the baseband knows of the channel."""

    antennas: int
    chains: int
    users: int
    user_antennas: int = 1
    user_chains: int | None = None
    streams: int = 1
    csi: Csi = field(default_factory=Csi)
    stations: int = 1  # the antennas and chains are those of each
    cooperation: str = "joint"  # or "none"

    def resized(self, sizes: Sizes) -> "System":
        """This system at the sizes that a channel really delivers."""
        return replace(
            self,
            antennas=sizes.antennas,
            users=sizes.users,
            user_antennas=sizes.user_antennas,
            stations=sizes.stations,
        )

    def check(self) -> None:
        """Raise a ValueError if the users cannot be built."""
        validation.receiver(self.user_antennas, self.user_chains, self.streams)
        validation.whole("stations", self.stations, most=validation.MAX_USERS)
        validation.one_of("cooperation", self.cooperation, ("joint", "none"))

    def config(self) -> dict[str, Any]:
        """The values, under their dotted keys."""
        own = {f"system.{key.name}": getattr(self, key.name) for key in fields(self) if key.name != "csi"}
        return own | {f"csi.{key}": value for key, value in vars(self.csi).items()}
