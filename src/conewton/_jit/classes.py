"""Classes whose objects kernels use in place, and whose methods are kernels.

Numba's own `jitclass` cannot be cached, and a named tuple is unpacked on each call and copied on each nested
one, which for a solver's hundred arrays costs as much as a small solve, and is slow to compile. Here a
kernel gets the address of the Python object, and reads the slots that it needs.
"""

import inspect
from collections.abc import Callable
from functools import cache, wraps
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core.typing import templates
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)

from .kernels import Kernel
from .layouts import DATA, SHAPE, WORD, check_platform, check_slots

_NUMBERS = {float: types.float64, int: types.int64, bool: types.boolean}
_new, _zeros = object.__new__, np.zeros

check_platform()


class _Declared(type):
    """Makes a slot of each annotated field, and lets kernels call each method that is a kernel."""

    def __new__(cls, name: str, bases: tuple[type, ...], namespace: dict[str, Any]) -> Any:
        draft = type(name, (), {key: value for key, value in namespace.items() if "annotat" in key})
        fields = {
            field: kind
            for field, kind in inspect.get_annotations(draft).items()
            if "ClassVar" not in str(kind)
        }
        numbers = [*(bases[0]._number_fields if bases else ())]  # type: ignore[attr-defined]
        for field, kind in fields.items():
            if kind in _NUMBERS:
                namespace[field] = _number(len(numbers), kind)
                numbers.append(field)
        kernels = {key: value for key, value in namespace.items() if isinstance(value, Kernel)}
        for key, method in kernels.items():
            namespace[key] = _compiled_if_possible(method)
            _lower_calls(key)
        slots = sorted(field for field in fields if field not in numbers)
        new: Any = super().__new__(cls, name, bases, {**namespace, "__slots__": slots})
        first = new.__base__.__basicsize__
        new._offsets = getattr(new, "_offsets", {}) | {
            slot: first + WORD * at for at, slot in enumerate(slots)
        }
        new._fields, new._kernels = (
            getattr(new, "_fields", {}) | fields,
            getattr(new, "_kernels", {}) | kernels,
        )
        check_slots(new, {slot: new._offsets[slot] for slot in slots})
        new._number_fields = numbers
        new._part_fields = [field for field, kind in new._fields.items() if isinstance(kind, _Declared)]
        if bases:  # Without parts the type is the class's, and Numba finds it faster.
            new._numba_type_ = vars(Compiled)["_numba_type_"] if new._part_fields else _reference_to(new)
        return new


class Compiled(metaclass=_Declared):
    """A class with annotated fields, which `__init__` fills in plain Python, and methods that are kernels.

    Kernels read the fields that are C-ordered arrays, of exactly the annotated type, or other `Compiled`
    objects, the *parts*. They read and set those that are float, bool or int (a count), which start as 0.
    Other fields are for Python. A method is compiled once for each choice of the parts' classes. If a part
    sets `interpreted`, because it needs Python, the methods of its owners run as plain Python too.
    """

    interpreted: ClassVar[bool] = False
    _numbers: Any
    _type: Any
    if TYPE_CHECKING:
        _part_fields: ClassVar[list[str]]
        _number_fields: ClassVar[list[str]]

    def __new__(cls, *arguments: Any, **keywords: Any) -> Any:
        self = _new(cls)
        self._type = False
        if cls._number_fields:
            self._numbers = _zeros(len(cls._number_fields))
        return self

    @property
    def _numba_type_(self) -> Any:
        """None if interpreted. It is fixed at first use, so a part is only ever replaced by its like."""
        if self._type is False:
            key: list[Any] = [type(self)]
            for field in self._part_fields:
                part = getattr(self, field)._numba_type_
                key.append(part and part._code)
            self._type = _reference_to(*key)
        return self._type


def _number(index: int, kind: type) -> property:
    """Numbers share one array. Python gets a float as NumPy's, which divides by zero as a kernel does."""

    def get_float(self: Compiled) -> Any:
        return self._numbers[index]

    def get(self: Compiled) -> Any:
        return kind(self._numbers.item(index))

    def put(self: Compiled, value: Any) -> None:
        self._numbers[index] = value

    return property(get_float if kind is float else get, put)


def _compiled_if_possible(method: Kernel) -> Callable[..., Any]:
    @wraps(method.py_func)
    def call(self: Compiled, *arguments: Any) -> Any:
        return (method.py_func if self._numba_type_ is None else method.entry)(self, *arguments)

    return call


class _Reference(types.Type):  # type: ignore[misc]
    """Numba's type for the address of an object."""

    def __init__(self, owner: Any, parts: tuple[Any, ...]) -> None:
        self.owner, self.parts = owner, dict(zip(owner._part_fields, parts, strict=True))
        super().__init__(f"{owner.__module__}.{owner.__name__}[{', '.join(map(str, parts))}]")

    @property
    def mangling_args(self) -> Any:
        return self.owner.__name__, tuple(self.parts.values())

    def type_of(self, field: str) -> Any:
        kind = self.owner._fields[field]
        if field in self.parts or kind in _NUMBERS:
            return self.parts.get(field) or _NUMBERS[kind]
        if not hasattr(kind, "__metadata__"):
            raise TypeError(
                f"kernels cannot read {self.owner.__name__}.{field}: it has no array type of _types"
            )
        entry, axes = kind.__metadata__
        return types.Array(from_dtype(np.dtype(entry)), axes, "C")


_BY_CODE: dict[int, _Reference] = {}


@cache
def _reference_to(owner: Any, *codes: int | None) -> _Reference | None:
    if owner.interpreted or None in codes:
        return None
    reference = _Reference(owner, tuple(_BY_CODE[code] for code in codes if code is not None))
    return _BY_CODE.setdefault(reference._code, reference)


register_model(_Reference)(models.OpaqueModel)


@unbox(_Reference)  # type: ignore[untyped-decorator]
def _unbox(kind: Any, value: Any, unboxing: Any) -> Any:
    return NativeValue(value)


@infer_getattr
class _Attributes(templates.AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        if name in reference.owner._fields:
            return reference.type_of(name)
        if name not in reference.owner._kernels:
            return None
        callee = reference.owner._kernels[name]._numba_type_

        class Call(templates.AbstractTemplate):  # type: ignore[misc]
            key = (_Reference, name)

            def generic(self, arguments: Any, keywords: Any) -> Any:
                return callee.get_call_type(self.context, (reference, *arguments), keywords).as_method()

        return types.BoundFunction(Call, reference)


@cache
def _lower_calls(name: str) -> None:
    @lower_builtin((_Reference, name), _Reference, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function = context.get_function(signature.args[0].owner._kernels[name]._numba_type_, signature)
        context.add_linking_libs(getattr(function, "libs", ()))
        return function(builder, values)


def _load(builder: Any, address: Any, offset: int, kind: Any) -> Any:
    """What lies at an offset from an address, and does not change while a kernel runs."""
    place = builder.gep(builder.bitcast(address, ir.IntType(8).as_pointer()), [ir.IntType(64)(offset)])
    value = builder.load(builder.bitcast(place, kind.as_pointer()))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _number_place(builder: Any, reference: _Reference, address: Any, field: str) -> Any:
    numbers = _load(builder, address, reference.owner._offsets["_numbers"], address.type)
    data = _load(builder, numbers, DATA, ir.DoubleType().as_pointer())
    return builder.gep(data, [ir.IntType(64)(reference.owner._number_fields.index(field))])


@lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _get(context: Any, builder: Any, reference: _Reference, address: Any, field: str) -> Any:
    kind = reference.type_of(field)
    if field in reference.owner._number_fields:
        number = builder.load(_number_place(builder, reference, address, field))
        if kind == types.int64:  # Known not to be negative, it indexes an array with no test.
            return builder.zext(builder.fptoui(number, ir.IntType(32)), ir.IntType(64))
        return context.cast(builder, number, types.float64, kind)
    value = _load(builder, address, reference.owner._offsets[field], address.type)
    if field in reference.parts:
        return value
    integer, array = context.get_value_type(types.intp), context.make_array(kind)(context, builder)
    extents = _load(builder, value, SHAPE, address.type)
    shape = [_load(builder, extents, WORD * axis, integer) for axis in range(kind.ndim)]
    size = integer(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    strides = [builder.mul(size, extent) for extent in shape[1:]] + [size]
    data = _load(builder, value, DATA, array.data.type)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()


@lower_setattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _set(context: Any, builder: Any, signature: Any, values: Any, field: str) -> None:
    number = context.cast(builder, values[1], signature.args[1], types.float64)
    builder.store(number, _number_place(builder, signature.args[0], values[0], field))
