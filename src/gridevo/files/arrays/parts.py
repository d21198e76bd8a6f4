"""Real and imaginary parts that were saved apart, and the names that mark them."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridevo.arrays import Complex
from gridevo.files.access import UnsupportedError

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


def joined_fields(values: NDArray[Any]) -> NDArray[Any]:
    """Records of a real and an imaginary part as complex numbers; any other array as it is."""
    fields = part_fields(values.dtype)
    return joined(values[fields[0]], values[fields[1]]) if fields else values


def _refuse_twos_complement(part: NDArray[Any]) -> None:
    """Saved as unsigned, a signal lies at both ends of a word's range, and not in its middle."""
    some = part.flat[:: part.size // 4096 + 1].astype(float)
    if some.size < 32 or not (some.min() >= 0 and 128 <= some.max() <= 2**64) or (some % 1).any():
        return
    bits = min(int(some.max()).bit_length(), 64)
    share = some / 2.0**bits - 0.5
    is_clipped = np.mean((some == 0) | (some == 2.0**bits - 1)) > 0.5
    if np.abs(share).mean() > 0.36 and 0.2 < np.mean(share > 0) < 0.8 and not is_clipped:
        raise UnsupportedError(
            f"I and Q look like two's complement of {bits} bits that was saved as unsigned; "
            f"subtract 2^{bits} from each value of 2^{bits - 1} or more, and save them as signed"
        )


def joined(real: NDArray[Any], imaginary: NDArray[Any]) -> Complex:
    """real + j imaginary, with no temporary array. Unsigned parts are offset binary."""
    _refuse_twos_complement(real)
    values = np.empty(real.shape, complex)
    values.real, values.imag = real, imaginary
    if real.dtype.kind == "u":
        values -= (1 + 1j) * np.iinfo(real.dtype).max / 2
    return values
