"""Records: what kernels hand to each other by reference.

A tuple of arrays is copied, and each of its arrays counted, at every call. For a large one, that is
most of the code that Numba has to compile.
"""

import sys
from dataclasses import dataclass
from typing import Any, TypeVar, dataclass_transform

from numba import types
from numba.experimental import structref

Class = TypeVar("Class")


class _Record(types.StructRef):  # type: ignore[misc]
    def preprocess_fields(self, fields: Any) -> Any:
        return tuple((name, types.unliteral(kind)) for name, kind in fields)


@dataclass_transform()
def record(cls: type[Class]) -> type[Class]:
    """A dataclass that kernels can make and change. It does not pass to Python, or from it."""
    kind: Any = types.Type.__class__(f"{cls.__name__}Type", (_Record,), {})
    kind.__module__ = cls.__module__
    setattr(sys.modules[cls.__module__], kind.__name__, kind)  # Numba's cache finds it by name
    structref.define_constructor(cls, structref.register(kind), list(cls.__annotations__))
    return dataclass(eq=False)(cls)
