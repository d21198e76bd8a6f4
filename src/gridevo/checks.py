"""Checks of what callers pass in. Each raises a ValueError that names the cause."""

import dataclasses
import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from gridevo.arrays import Complex, Mask

_WIDEST_SCALE = 1e145


def _is_real(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def _unwrap(value: Any) -> Any:
    """A one-element array, as scalars come out of MAT and NPZ files, stands for its element."""
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value


def whole(name: str, value: Any, least: int = 0, most: float = math.inf) -> int:
    """`value` as an int from `least` to `most`."""
    value = _unwrap(value)
    if not _is_real(value) or value != int(value) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}; got {value!r}")
    if value > most:
        raise ValueError(f"{name}={value} is past the limit of {most}; lower it")
    return int(value)


def number(name: str, value: Any, least: float = -math.inf) -> float:
    """`value` as a finite float of at least `least`."""
    value = _unwrap(value)
    if not _is_real(value) or value < least:
        bound = f" of at least {least:g}" if least > -math.inf else ""
        raise ValueError(f"{name} must be a finite number{bound}; got {value!r}")
    return float(value)


def within(name: str, value: Any, least: float, most: float) -> float:
    """`value` as a finite float from `least` to `most`."""
    if (checked := number(name, value, least)) > most:
        raise ValueError(f"{name} must lie from {least} to {most}; got {value!r}")
    return checked


def positive(name: str, value: Any) -> float:
    """`value` as a finite float above zero."""
    value = _unwrap(value)
    if not _is_real(value) or value <= 0:
        raise ValueError(f"{name} must be a finite number above 0; got {value!r}")
    return float(value)


def nonzero(name: str, value: Any) -> complex:
    """`value` as a finite complex number other than zero."""
    value = _unwrap(value)
    if not isinstance(value, numbers.Complex) or not 0 < abs(complex(value)) < math.inf:
        raise ValueError(f"{name} must be a finite, non-zero number; got {value!r}")
    return complex(value)


def flag(name: str, value: Any) -> bool:
    """`value` as a bool, refusing text and numbers."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be true or false; got {value!r}")
    return bool(value)


def pair(name: str, value: Any, order: str = "Doppler then delay") -> tuple[Any, Any]:
    """`value` as its two parts."""
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 2:
        raise ValueError(f"{name} must be two numbers, {order}; got {value!r}")
    return value[0], value[1]


def whole_pair(name: str, value: Any) -> tuple[int, int]:
    """`value` as two whole numbers, neither below zero."""
    doppler, delay = pair(name, value)
    return whole(f"{name} Doppler", doppler), whole(f"{name} delay", delay)


def unknown(kind: str, value: object, known: Iterable[str]) -> str:
    """A message for a name that is not one of `known`, with the nearest that is.

    >>> unknown("method", "gee", ["ge", "omp"])
    "unknown method 'gee' (did you mean 'ge'?); choose from: ge, omp"
    """
    names = list(known)
    if not names:
        return f"unknown {kind} {value!r}; there are none"
    nearest = difflib.get_close_matches(str(value).lower(), names, n=1, cutoff=0.5)
    hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
    return f"unknown {kind} {value!r}{hint}; choose from: {', '.join(names)}"


def choice(kind: str, value: Any, known: Iterable[str]) -> str:
    """The name in `known` that `value` spells, in any letter case."""
    names = list(known)
    if not isinstance(value, str) or value.strip().lower() not in names:
        raise ValueError(unknown(kind, value, names))
    return value.strip().lower()


def finite_array(name: str, value: Any) -> Complex:
    """`value` as a complex array with no NaN or infinity."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be an array of numbers with rows of equal length") from None
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{name} must be an array of numbers; got {array.dtype.name} values")
    finite = np.isfinite(array)
    if not finite.all():
        first = [int(i) for i in np.argwhere(~np.atleast_1d(finite))[0]]
        raise ValueError(
            f"{name} holds {finite.size - np.count_nonzero(finite)} NaN or infinite value(s), "
            f"the first at index {first}; remove or replace them"
        )
    return array.astype(np.complex128, copy=False)


def scale(name: str, values: Complex) -> None:
    """Refuse a signal whose noise variance a float could not hold. All zeros pass."""
    size = float(np.abs(values).max(initial=0))
    if size and not 1 / _WIDEST_SCALE <= size <= _WIDEST_SCALE:
        raise ValueError(
            f"{name} peaks at {size:.1e}, so its power is too {'large' if size > 1 else 'small'} "
            f"for a float; scale it to lie between {1 / _WIDEST_SCALE:.0e} and {_WIDEST_SCALE:.0e}"
        )


def grids(name: str, value: Any, shape: tuple[int, int]) -> Complex:
    """`value` as a finite grid of `shape`, or as any stack of such grids."""
    array = finite_array(name, value)
    if array.shape[-2:] != shape:
        hint = "; transpose it" if array.shape[-2:] == shape[::-1] else ""
        raise ValueError(
            f"{name} must have shape {shape}, Doppler by delay; got {array.shape}{hint}"
        )
    return array


def grid(name: str, value: Any, shape: tuple[int, int]) -> Complex:
    """`value` as one finite grid of `shape`."""
    array = grids(name, value, shape)
    if array.ndim != 2:
        raise ValueError(f"{name} must be one grid of shape {shape}; got {array.shape}")
    return array


def mask(name: str, value: Any, shape: tuple[int, int]) -> Mask:
    """`value`, which is a grid of `shape` or one row of it, as a new grid of true and false."""
    given = finite_array(name, value)
    if given.shape not in (shape, shape[1:], (1, shape[1])):
        raise ValueError(
            f"{name} must have shape {shape}, or be one row of {shape[1]}; got {given.shape}"
        )
    if not ((given == 0) | (given == 1)).all():
        raise ValueError(f"{name} must hold only true and false, or 1 and 0")
    return np.broadcast_to(given, shape) != 0


def keys(kind: str, given: Iterable[str], known: Iterable[str]) -> None:
    """Refuse the first of `given` that is not `known`."""
    names = list(known)
    for name in given:
        if name not in names:
            raise ValueError(unknown(kind, name, names))


def options_of(configurable: Any) -> list[str]:
    """The keyword-only fields of a dataclass."""
    return [each.name for each in dataclasses.fields(configurable) if each.init and each.kw_only]
