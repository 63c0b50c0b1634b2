"""Keeps the secrets among a driver's options out of what is shown or captured of its link."""

import re
from collections.abc import Iterator
from typing import Any

from pydantic import SecretBytes, SecretStr

from cagelink.redaction import redacted
from cagelink_drivers import Options

_SECRET_NAME = re.compile(r"(^|_)(password|passphrase|passkey|secret|token|api_?key|pin_code)$")


def _found_in(value: Any, name: str = "") -> Iterator[bytes]:
    if isinstance(value, SecretStr | SecretBytes):
        value, name = value.get_secret_value(), "secret"
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _found_in(each, str(key))
    elif isinstance(value, list | tuple):
        for each in value:
            yield from _found_in(each, name)
    elif value and isinstance(value, str | bytes) and _SECRET_NAME.search(name):
        yield value.encode() if isinstance(value, str) else value


class Secrets:
    """Secrets are the options of Pydantic's secret types, and those named like a password."""

    def __init__(self, options: Options) -> None:
        self._secrets = sorted(_found_in(options.model_dump()), key=len, reverse=True)

    def from_bytes(self, data: bytes) -> bytes:
        for secret in self._secrets:
            data = data.replace(secret, b"*" * len(secret))
        return data

    def from_text(self, text: str) -> str:
        return redacted(self.from_bytes(text.encode(errors="replace")).decode(errors="replace"))

    def from_json(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self.from_json(each) for key, each in value.items()}
        if isinstance(value, list):
            return [self.from_json(each) for each in value]
        return self.from_text(value) if isinstance(value, str) else value
