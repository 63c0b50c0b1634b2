"""Keeps tokens, and the secrets that URLs carry, out of logs."""

import logging
import re

TOKEN_PREFIX = "cgl_"
# Services put secrets in the user, the path and the query alike, so only a plain host is kept.
_URL = re.compile(r"\b([a-z][a-z0-9+.-]{0,30})://([^\s'\"<>]+)", re.IGNORECASE)
_HOST = re.compile(r"(?:.*@)?([\w.\[\]:-]*)(.*)", re.DOTALL)
_WITH_A_HOST = ("http", "https", "ws", "wss", "nats", "tls", "s3", "file")
_TOKEN = re.compile(rf"{TOKEN_PREFIX}[\w-]+|(?<=Bearer )\S+|(?<=token=)[^\s&'\"]+")


def _url(found: re.Match[str]) -> str:
    scheme, rest = found.groups()
    if scheme.lower() not in _WITH_A_HOST or not (parts := _HOST.fullmatch(rest)):
        return f"{scheme}://***"
    return f"{scheme}://{parts[1]}{'/***' if parts[2].strip('/.,)') else parts[2]}"


def redacted(text: str, *known: str) -> str:
    for secret in known:
        text = text.replace(secret, "***")
    return _TOKEN.sub("***", _URL.sub(_url, text))


class _Redacting(logging.Formatter):
    def __init__(self, known: tuple[str, ...]) -> None:
        super().__init__("%(asctime)s %(levelname)s %(message)s")
        self._known = known

    def format(self, record: logging.LogRecord) -> str:
        return redacted(super().format(record), *self._known)


def log_without_secrets(*known: str) -> None:
    """For every library's messages and tracebacks too."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Redacting(known))
    logging.basicConfig(handlers=[handler], force=True)
