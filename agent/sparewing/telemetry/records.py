"""The records that kernels work on are declared as classes, so that each field has a name and a type."""

import ctypes
import functools
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Floats = NDArray[np.float64]
Records = NDArray[Any]
"""An array whose type comes from `record_type`."""

# Signed, because Numba makes a float of a sum of signed and unsigned integers.
Small = Annotated[int, np.int16]
Medium = Annotated[int, np.int32]


T = TypeVar("T")


def record_type(declaration: type) -> np.dtype[np.void]:
    """The numpy type with the fields of `declaration`, those of its base classes first."""
    hints = get_type_hints(declaration, include_extras=True)
    return np.dtype([(name, _field_type(hint)) for name, hint in hints.items()], align=True)


def _field_type(hint: Any) -> Any:
    if get_origin(hint) is not Annotated:
        return hint
    plain, note, *_ = get_args(hint)
    return float if plain is float else note


def new_records(dtype: np.dtype[np.void], count: int) -> Records:
    """Records whose floats are NaN, which means unknown or never, and whose other fields are zero."""
    records = np.zeros(count, dtype)
    for name in dtype.names or ():
        if dtype[name].base.kind == "f":
            records[name] = np.nan
    return records


@functools.cache
def _structure(dtype: np.dtype[np.void]) -> Any:
    """The same layout for `ctypes`, which reads a field ten times faster than numpy, as a Python number."""
    fields, members = [], {}
    for name in dtype.names or ():
        field = dtype[name]
        fields.append((f"_{name}" if field.shape else name, np.ctypeslib.as_ctypes_type(field)))
        if field.shape:
            members[name] = _array_field(name)
    structure = type("Record", (ctypes.Structure,), members | {"_fields_": fields})
    assert ctypes.sizeof(structure) == dtype.itemsize
    return structure


def _array_field(name: str) -> Any:
    return functools.cached_property(lambda view: view.records[view.row][name])


def fields_of(declaration: type[T], records: Records, row: int) -> T:
    """One record, whose fields Python reads and writes as attributes, as kernels do."""
    view = _structure(records.dtype).from_buffer(records.view(np.uint8), row * records.itemsize)
    view.records, view.row = records, row
    return cast(T, view)
