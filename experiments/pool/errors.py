"""The pool's one exception."""


class PoolError(Exception):
    """The pool cannot go on. The message says why, and what to do."""
