"""The base of every table in a user's file, and the spellings that it accepts."""

import functools
import itertools
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from typing import Annotated, Any, Literal, Self, TypeVar, get_args, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ModelWrapValidatorHandler,
    ValidationError,
    model_validator,
)

from sparewing.config.mistakes import MAX_MISTAKES, Mistake, mistakes_of, refusal

T = TypeVar("T")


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


Many = Annotated[tuple[T, ...], BeforeValidator(as_list)]
"""A list, or one value without the brackets."""
