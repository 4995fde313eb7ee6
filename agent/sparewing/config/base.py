"""The base of every table in a user's file, and the names, ids and places that tables share."""

import functools
import itertools
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar, get_args, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ModelWrapValidatorHandler,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from sparewing.config.mistakes import MAX_MISTAKES, Mistake, mistakes_of, refusal, shown
from sparewing.config.units import parse_degrees, parse_metres
from sparewing.geo import Position

T = TypeVar("T")

MAX_NAME_LENGTH = 64
MAX_SYSTEM_ID = 255


class Source(NamedTuple):
    """The validation context of a user's file. Without one, a bare number is in the code's own unit."""

    folder: Path


class Table(BaseModel):
    """A TOML table. Keys and choices may be in any letter case, and an unknown key is a mistake."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, hide_input_in_errors=True, defer_build=True
    )

    @classmethod
    def prepare(cls, data: dict[str, Any]) -> Iterable[Mistake]:
        """Look at the table before its fields are checked, so that these mistakes are reported with theirs.

        `data` has the right spelling of its own keys, and may be changed. Its values may be of any type,
        and belong to the caller: replace them, do not change them.
        """
        return ()

    @classmethod
    def known_keys(cls) -> Collection[str]:
        return dict.fromkeys(_spellings(cls).values())

    @classmethod
    def respelled(cls, data: Mapping[str, Any]) -> tuple[dict[str, Any], list[Mistake]]:
        """A copy of `data` with its keys and choices spelled as the model spells them."""
        keys, choices = _spellings(cls), _fields_with_choices(cls)
        tidy: dict[str, Any] = {}
        twice = []
        for written, value in data.items():
            key = keys.get(fold(str(written)), written)
            if key in tidy and _are_halves(tidy[key], value):
                value = {**tidy[key], **value}
            elif key in tidy:
                twice.append(Mistake((key,), "is given twice, in two spellings; keep one"))
            tidy[key] = _respell(value, choices[key]) if key in choices else value
        return tidy, twice

    @model_validator(mode="wrap")
    @classmethod
    def _read(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        mistakes: list[Mistake] = []
        if isinstance(data, Mapping):
            data, mistakes = cls.respelled(data)
            mistakes += itertools.islice(cls.prepare(data), MAX_MISTAKES)
        try:
            table = handler(data)
        except ValidationError as error:
            raise refusal(mistakes_of(error, cls.known_keys()) + mistakes) from None
        if mistakes:
            raise refusal(mistakes)
        return table


def fold(word: str) -> str:
    """What the spellings of a key or a choice have in common."""
    word = unicodedata.normalize("NFKC", word)
    return word.strip().casefold().replace("-", "_").replace(" ", "_").replace("ised", "ized")


def find_name(name: object, names: Collection[str]) -> str | None:
    """The one of `names` that `name` refers to: itself, or the only one that differs in letter case alone."""
    text = str(name).strip()
    if text in names:
        return text
    alike = [other for other in names if other.strip().casefold() == text.casefold()]
    return alike[0] if len(alike) == 1 else None


def _are_halves(one: object, other: object) -> bool:
    """As `[Fleets.north]` and `[fleets.south]` are."""
    return isinstance(one, Mapping) and isinstance(other, Mapping) and one.keys().isdisjoint(other)


@functools.cache
def _spellings(model: type[Table]) -> dict[str, str]:
    keys = [field.alias or name for name, field in model.model_fields.items()]
    return {fold(key): key for key in keys} | ({"centre": "center"} if "center" in keys else {})


@functools.cache
def _fields_with_choices(model: type[Table]) -> dict[str, dict[str, str]]:
    return {
        field.alias or name: {fold(choice): choice for choice in choices}
        for name, field in model.model_fields.items()
        if (choices := _choices(field.annotation))
    }


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [choice for choice in get_args(annotation) if isinstance(choice, str)]
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _respell(value: Any, choices: Mapping[str, str]) -> Any:
    if isinstance(value, str):
        return choices.get(fold(value), value)
    if isinstance(value, list | tuple):
        return [_respell(item, choices) if isinstance(item, str) else item for item in value]
    if isinstance(value, Mapping):
        return {_respell(key, choices): item for key, item in value.items()}
    return value


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def parse_name(value: object) -> str:
    """A name that can be one level of an MQTT topic, and the name of a folder."""
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError("must be a name in quotes")
    name = str(value).strip()
    if not name.strip("."):
        raise ValueError("a name cannot be empty or only dots")
    if len(name) > MAX_NAME_LENGTH:
        raise ValueError(f"a name has at most {MAX_NAME_LENGTH} characters; shorten it")
    for character in name:
        if character in "/+#\\" or unicodedata.category(character) in ("Cc", "Cs", "Cn", "Zl", "Zp"):
            raise ValueError(
                f"{shown(name)} cannot be part of an MQTT topic or a path because of {shown(character)};"
                ' put "-" in its place'
            )
    return name


def parse_uav_id(value: object, network: str | None = None) -> str:
    """`"4"` or `"NETWORK/4"`. A bare system id is put on `network`."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    named, slash, number = str(value).rpartition("/")
    if not re.fullmatch(r"-?\d{1,20}", number.strip()):
        raise ValueError(f'{shown(value)} is no UAV id; write a system id, such as 4, or "NETWORK/4"')
    if int(number) < 1:
        raise ValueError(f"{int(number)} is no vehicle's system id; use one from 1 to {MAX_SYSTEM_ID}")
    if int(number) > MAX_SYSTEM_ID:
        raise ValueError(
            f"{int(number)} is no MAVLink system id: those run from 1 to {MAX_SYSTEM_ID}."
            ' For more UAVs, give links and fleets a network = "NAME"'
        )
    network = parse_name(named) if slash else network
    return f"{network}/{int(number)}" if network else str(int(number))


def split_uav_id(uav: str) -> tuple[str | None, int]:
    """The network and the system id."""
    network, _, number = uav.rpartition("/")
    return network or None, int(number)


def parse_place(value: object) -> Position:
    """From `[lat, lon]`, `[lat, lon, height above sea level]`, or a table of `lat`, `lon` and `alt_m`."""
    if isinstance(value, Mapping):
        parts = {fold(key): part for key, part in value.items()}
        if {"lat", "lon"} <= parts.keys() <= {"lat", "lon", "alt_m"}:
            value = [parts["lat"], parts["lon"], parts.get("alt_m")]
    if not isinstance(value, list | tuple) or len(value) not in (2, 3):
        raise ValueError(
            "write a place as [latitude, longitude] or [latitude, longitude, height above sea level],"
            " with decimal points: [47.3977, 8.5456]"
        )
    lat, lon = parse_degrees(value[0]), parse_degrees(value[1])
    if abs(lat) > 90:
        raise ValueError(f"the latitude, {lat:g}, must be from -90 to 90; it comes before the longitude")
    if abs(lon) > 180:
        raise ValueError(f"the longitude, {lon:g}, must be from -180 to 180")
    return Position(lat, lon, None if len(value) == 2 or value[2] is None else parse_metres(value[2]))


def resolve_path(value: object, info: ValidationInfo) -> Path:
    """A relative path starts at the folder of the file that gives it. Either slash works on any system."""
    if not isinstance(value, str | Path) or not str(value).strip():
        raise ValueError("must be a path in quotes")
    if re.search(r"[\x00-\x1f]", str(value)):
        raise ValueError("holds a control character; write a path with backslashes in single quotes")
    try:
        path = Path(str(value).replace("\\", "/")).expanduser()
    except RuntimeError:
        raise ValueError(f"the home folder in {shown(value)} is not known; write the whole path") from None
    return info.context.folder / path if isinstance(info.context, Source) else path


Many = Annotated[tuple[T, ...], BeforeValidator(as_list)]
"""A list, or one value without the brackets."""
Name = Annotated[str, BeforeValidator(parse_name)]
UavId = Annotated[str, BeforeValidator(lambda value: parse_uav_id(value))]
Place = Annotated[Position, BeforeValidator(parse_place)]
RelativePath = Annotated[Path, BeforeValidator(resolve_path)]
