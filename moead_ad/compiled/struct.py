"""State that Python owns and kernels change in place.

A `Struct` is a class of annotated fields: arrays, ints, floats, bools and other structs. A kernel
receives it as one pointer, to a table of the scalars and of each array's address and shape. So
a call from Python costs the same whatever the number of fields, and no references are counted.
"""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, TypeVar, dataclass_transform, get_type_hints

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)
from numpy.typing import NDArray

from moead_ad.compiled.internals import AttributeTemplate, populate_array

_T = TypeVar("_T")
# A field that snapshots leave out: the settings fix it, or it is written before it is read.
Unsaved = Annotated[_T, "unsaved"]

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}
_WORD = ir.IntType(64)


class StructType(types.Type):
    """Numba's view of a struct: each field's type and its place in the table."""

    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields: dict[str, tuple[Any, int]] = {}
        self.words = 0
        for field, kind in fields.items():
            self.fields[field] = (kind, self.words)
            self.words += 1 + getattr(kind, "ndim", 0)
        layout = hashlib.sha256(repr(self.fields).encode()).hexdigest()[:8]
        super().__init__(f"{name}_{layout}")


@dataclass_transform(kw_only_default=True, eq_default=False)
class Struct:
    _numba_type_: ClassVar[StructType]
    _saved: ClassVar[list[str]]

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls, include_extras=True)
        hints = {name: hint for name, hint in hints.items() if not name.startswith("_")}
        cls._numba_type_ = StructType(cls.__name__, {n: _numba_type(h) for n, h in hints.items()})
        cls._saved = [
            n for n, h in hints.items() if "unsaved" not in getattr(h, "__metadata__", ())
        ]
        for name, (kind, word) in cls._numba_type_.fields.items():
            if kind in _SCALARS.values():
                setattr(cls, name, _scalar_reader(kind, word))

    def __init__(self, **values: Any) -> None:
        table = np.zeros(self._numba_type_.words, np.int64)
        self.__dict__.update(_table=table, _address=table.ctypes.data)
        if values.keys() != self._numba_type_.fields.keys():
            raise TypeError(f"Wrong or missing fields: {values.keys() ^ self._numba_type_.fields}")
        for name, value in values.items():
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        kind, word = self._numba_type_.fields[name]
        table = self.__dict__["_table"]
        if kind is types.int64 or kind is types.boolean:
            table[word] = value
        elif kind is types.float64:
            table.view(np.float64)[word] = value
        elif isinstance(kind, StructType):
            table[word] = value._address
            self.__dict__[name] = value
        elif (value.dtype.name, value.ndim, value.flags.c_contiguous) == (
            kind.dtype.name,
            kind.ndim,
            True,
        ):
            table[word : word + 1 + kind.ndim] = (value.ctypes.data, *value.shape)
            self.__dict__[name] = value
        else:
            raise TypeError(f"{name} must be an {kind}")

    def __reduce__(self) -> Any:
        raise TypeError("A struct holds addresses; copy it with snapshot() and restore().")

    def snapshot(self, prefix: str = "") -> dict[str, NDArray[Any]]:
        """Copies of the saved fields, by dotted name."""
        return {key: np.array(getattr(owner, name)) for key, owner, name in self._leaves(prefix)}

    def restore(self, snapshot: Mapping[str, NDArray[Any]], prefix: str = "") -> None:
        """Overwrite the saved fields with those of a struct of the same dimensions."""
        for key, owner, name in self._leaves(prefix):
            current, saved = getattr(owner, name), snapshot[key]
            if saved.shape != np.shape(current):
                raise ValueError(f"{key} has shape {saved.shape}, not {np.shape(current)}")
            if saved.ndim:
                current[...] = saved
            else:
                setattr(owner, name, saved.item())

    def _leaves(self, prefix: str) -> Iterator[tuple[str, "Struct", str]]:
        for name in self._saved:
            value = getattr(self, name)
            if isinstance(value, Struct):
                yield from value._leaves(f"{prefix}{name}.")
            else:
                yield prefix + name, self, name


def _scalar_reader(kind: Any, word: int) -> property:
    if kind is types.float64:
        return property(lambda struct: struct._table.view(np.float64).item(word))
    if kind is types.boolean:
        return property(lambda struct: bool(struct._table[word]))
    return property(lambda struct: struct._table.item(word))


def _numba_type(hint: Any) -> Any:
    for note in getattr(hint, "__metadata__", ()):
        if isinstance(note, types.Type):
            return note
    plain = getattr(hint, "__origin__", hint)
    return _SCALARS.get(plain) or plain._numba_type_


@register_model(StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: StructType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(StructType)
def _unbox(kind: StructType, struct: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(struct, "_address")
    table = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(table)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = StructType

    def generic_resolve(self, kind: StructType, name: str) -> Any:
        return kind.fields[name][0] if name in kind.fields else None


def _slot(builder: Any, table: Any, word: int, holds: Any) -> Any:
    return builder.bitcast(builder.gep(table, [_WORD(word)], inbounds=True), holds.as_pointer())


def _load_fixed(builder: Any, slot: Any) -> Any:
    """An address or extent. No kernel can change one, so LLVM need not load it after each store."""
    value = builder.load(slot)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_getattr_generic(StructType)
def _get_field(context: Any, builder: Any, kind: StructType, table: Any, name: str) -> Any:
    field, word = kind.fields[name]
    if field is types.boolean:
        return builder.icmp_signed("!=", builder.load(_slot(builder, table, word, _WORD)), _WORD(0))
    if isinstance(field, StructType):
        return _load_fixed(builder, _slot(builder, table, word, _WORD.as_pointer()))
    if not isinstance(field, types.Array):
        return builder.load(_slot(builder, table, word, context.get_value_type(field)))
    item = context.get_data_type(field.dtype)
    data = _load_fixed(builder, _slot(builder, table, word, item.as_pointer()))
    shape = [
        _load_fixed(builder, _slot(builder, table, word + 1 + i, _WORD)) for i in range(field.ndim)
    ]
    strides = [_WORD(context.get_abi_sizeof(item))]
    for extent in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], extent))
    array = context.make_array(field)(context, builder)
    populate_array(array, data, shape, strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


@lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    field, word = signature.args[0].fields[name]
    if field not in _SCALARS.values():
        raise TypeError(f"A kernel can fill {name}, but not replace it.")
    stored = types.float64 if field is types.float64 else types.int64
    value = context.cast(builder, args[1], signature.args[1], stored)
    builder.store(value, _slot(builder, args[0], word, value.type))
