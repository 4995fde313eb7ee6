"""The configuration: its tables, their units, and messages for mistakes."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from sparewing.config.model import Config, Member
from sparewing.config.reading import read_data, read_file, read_string

__all__ = ["Config", "Member", "load_config", "parse_config"]


def load_config(path: str | PathLike[str]) -> Config:
    """Read a configuration file. Raises `InputError`, with every mistake in it."""
    return read_file(Config, path)


def parse_config(content: str | Mapping[str, Any], folder: Path | None = None) -> Config:
    """Like `load_config`, from TOML text or the values that it holds. Relative paths start at `folder`."""
    if isinstance(content, str):
        return read_string(Config, content, source="the configuration", folder=folder)
    return read_data(Config, content, source="the configuration", folder=folder)
