"""Passwords, tokens and keys, given as a value, or as where to find one."""

import os
from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator, SecretStr, ValidationInfo

from sparewing.config.base import fold
from sparewing.config.toml import read_text
from sparewing.config.values import resolve_path
from sparewing.errors import InputError

MAX_SECRET_BYTES = 65_536


class StoredSecret(SecretStr):
    """Fetched on first use, because stations and depots share a configuration but not their secrets."""

    def __init__(self, key: str, place: str | Path) -> None:
        super().__init__("")
        self._key = key
        self._place = place

    def get_secret_value(self) -> str:
        if not self._secret_value:
            self._secret_value = self._fetch()
        return self._secret_value

    def _fetch(self) -> str:
        if isinstance(self._place, str):
            if value := os.environ.get(self._place):
                return value
            raise InputError(f"{self._key}: the environment variable {self._place} is not set; set it")
        try:
            value = read_text(self._place, MAX_SECRET_BYTES).strip()
        except InputError as error:
            raise InputError(f"{self._key}: {error}") from None
        if not value or not value.isprintable():
            raise InputError(f"{self._key}: {self._place} must hold the secret on one line, in UTF-8")
        return value

    def _display(self) -> str:
        return "**********"

    def __bool__(self) -> bool:
        return True

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StoredSecret) and other._place == self._place

    def __hash__(self) -> int:
        return hash(self._place)


def _secret(value: object, info: ValidationInfo) -> SecretStr:
    if isinstance(value, SecretStr):
        return value
    if isinstance(value, str) and value:
        return SecretStr(value)
    if isinstance(value, dict) and len(value) == 1:
        [(kind, place)] = value.items()
        if fold(kind) == "env" and isinstance(place, str) and place.isprintable():
            return StoredSecret(info.field_name or "secret", place)
        if fold(kind) == "file":
            return StoredSecret(info.field_name or "secret", resolve_path(place, info))
    raise ValueError('must be text in quotes, { env = "VARIABLE" } or { file = "PATH" }')


Secret = Annotated[SecretStr, BeforeValidator(_secret)]
