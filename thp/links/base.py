"""A link: the rule by which the baseband precoder follows the effective channel in every sample."""


class Link:
    """A baseband."""

    def check(self, users: int, chains: int) -> None:
        """Raise a ValueError if the link cannot serve so many users with so many RF chains."""
        if users > chains:
            raise ValueError(f"chains (S={chains}) must be at least the number of users (K={users})")
