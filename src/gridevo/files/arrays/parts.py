"""Real and imaginary parts that were saved apart, and the names that mark them."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridevo.arrays import Complex

_WORDS = (
    ("inphase", "quadrature"),
    ("inphase", "quadraturephase"),
    ("inphase", "quadphase"),
    ("real", "imaginary"),
    ("real", "imag"),
    ("real", "img"),
    ("real", "im"),
    ("re", "im"),
    ("i", "q"),
    ("r", "i"),
)


class Parts(NamedTuple):
    """What two names have in common, and which of the names is which part."""

    stem: str
    real: int
    imaginary: int


def paired(names: Sequence[str]) -> list[Parts]:
    """The names that differ only by a word for the real part and one for the imaginary.

    >>> paired(["time", "Q (V)", "I (V)"])[0][1:], paired(["X", "Y_re", "Y_im"])
    ((2, 1), [Parts(stem='Y', real=1, imaginary=2)])
    """
    free = {_plain(name): index for index, name in enumerate(names)}
    pairs = []
    for real, imaginary in _WORDS:
        for name in [each for each in free if real in each]:
            for found in re.finditer(real, name):
                partner = name[: found.start()] + imaginary + name[found.end() :]
                if name in free and partner in free:
                    stem = _without(names[free[name]], *found.span()) or "iq"
                    pairs.append(Parts(stem, free.pop(name), free.pop(partner)))
    return sorted(pairs, key=lambda pair: pair.real)


def _plain(name: str) -> str:
    return re.sub("[^a-z0-9]", "", re.sub(r"[^\x00-\x7f]", "", name).lower())


def _without(name: str, start: int, end: int) -> str:
    """`name` less the letters that are at start:end of its plain form."""
    places = [found.start() for found in re.finditer("[A-Za-z0-9]", name)]
    sides = name[: places[start]].rstrip("_ ."), name[places[end - 1] + 1 :]
    return "".join(sides).strip("_ .[]" if sides[0] else "_ .()[]")


def part_fields(dtype: np.dtype[Any]) -> list[str]:
    """The real and the imaginary field of a structured type; empty if it has no such pair."""
    names = dtype.names or ()
    for _, *places in paired(names):
        real, imaginary = (dtype[names[place]] for place in places)
        if real.shape == imaginary.shape and {real.base.kind, imaginary.base.kind} <= set("iuf"):
            return [names[place] for place in places]
    return []


def _take_turns(real: NDArray[Any], imaginary: NDArray[Any]) -> bool:
    """Whether two columns already lie in memory as complex numbers do."""
    fit = all(each.dtype == float and each.strides == (16,) for each in (real, imaginary))
    return fit and real.size == imaginary.size and imaginary.ctypes.data - real.ctypes.data == 8


def joined(real: NDArray[Any], imaginary: NDArray[Any]) -> Complex:
    """real + j imaginary, with no temporary array. Unsigned parts are offset binary."""
    if _take_turns(real, imaginary):
        return np.lib.stride_tricks.as_strided(real, (2 * real.size,), (8,)).view(complex)
    values = np.empty(real.shape, complex)
    values.real, values.imag = real, imaginary
    if real.dtype.kind == "u":
        values -= (1 + 1j) * np.iinfo(real.dtype).max / 2
    return values
