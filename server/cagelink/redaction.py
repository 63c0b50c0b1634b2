"""Keep tokens, and the secrets that URLs carry, out of logs."""

import hmac
import re
import secrets

TOKEN_PREFIX = "cgl_"
_FINGERPRINT_KEY = secrets.token_bytes(16)
# Services put secrets in the user, the path and the query alike, so only a plain host is kept.
_URL = re.compile(r"\b([a-z][a-z0-9+.-]{0,30})://([^\s'\"<>]+)", re.IGNORECASE)
_HOST = re.compile(r"(?:.*@)?([\w.\[\]:-]*)(.*)", re.DOTALL)
_WITH_A_HOST = ("http", "https", "ws", "wss", "nats", "tls", "s3", "file")
_NAMED = re.compile(
    r"""((?:password|passwd|secret|api_?key|access_key(?:_id)?)['"]?(?:=|['"]: ?))"""
    r"""('[^']*'|"[^"]*"|[^\s&,)]+)""",
    re.IGNORECASE,
)
_TOKEN = re.compile(rf"{TOKEN_PREFIX}[\w-]+|(?<=Bearer )\S+|(?<=token=)[^\s&'\"]+")


def _url(found: re.Match[str]) -> str:
    scheme, rest = found.groups()
    if scheme.lower() not in _WITH_A_HOST or not (parts := _HOST.fullmatch(rest)):
        return f"{scheme}://***"
    return f"{scheme}://{parts[1]}{'/***' if parts[2].strip('/.,)') else parts[2]}"


def redacted(text: str, *known: str) -> str:
    # Longest first, since one secret may hold another.
    for secret in sorted(filter(None, known), key=len, reverse=True):
        text = text.replace(secret, "***")
    return _NAMED.sub(r"\1***", _TOKEN.sub("***", _URL.sub(_url, text)))


def without_urls(text: str) -> str:
    """Remove the hosts too, for text that leaves the lab: some services make them the secret."""
    return _URL.sub(r"\1://***", text)


def fingerprint(url: str) -> str:
    """Digest a URL with a secret key, so that a viewer cannot test guesses of a password."""
    return hmac.new(_FINGERPRINT_KEY, url.encode(), "sha256").hexdigest()[:16]
