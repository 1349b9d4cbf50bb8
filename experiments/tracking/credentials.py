"""Keeping the secrets in a tracking URI out of whatever is stored or printed."""

import re
from urllib.parse import unquote

HIDDEN = "***"
# Up to the last @, since people do not escape the @ and / in their passwords. A third / starts a path.
USER = re.compile(r"(?<=://)(?!/)\S*(?=@)")
QUERY = re.compile(
    r"(?P<name>[?&;][\w.-]*(?:pass|pwd|token|secret|(?<![a-z])key|apikey|sig|auth|odbc_connect)[\w.-]*=)(?P<value>[^&\s'\"]+)",
    re.IGNORECASE,
)


def redact(text: str) -> str:
    """The text without the user, password or token of any URI in it."""
    return QUERY.sub(rf"\g<name>{HIDDEN}", USER.sub(HIDDEN, text)) if "://" in text else text


def redact_error(message: str, uri: str) -> str:
    """A library's message without the secrets of `uri`, which it may quote in pieces or decoded."""
    secrets = [*USER.findall(uri), *(match["value"] for match in QUERY.finditer(uri))]
    pieces = {piece for secret in secrets for piece in re.split(r"[:/@?#]", secret) if piece}
    message = redact(message)
    for piece in sorted(pieces | set(map(unquote, pieces)), key=len, reverse=True):
        message = re.sub(rf"(?<![^\W_]){re.escape(piece)}(?![^\W_])", HIDDEN, message)
    return message
