"""Layered belief propagation. The checks of one row share no bit, so they run side by side.

Every inner loop covers whole vector registers, since a remainder would cost more than the rest.
So each column of beliefs is kept twice in a row, and any rotation of it is one contiguous read.
"""

import numpy as np

from gridevo.arrays import Integer, Real
from gridevo.kernels.jit import kernel

# Kernels compute in single precision only if their constants are single too.
_ZERO, _EIGHTH = np.float32(0), np.float32(0.125)
_ROOT, _SLOPE = np.float32(0.885), np.float32(0.197)
_LARGEST_MESSAGE = np.float32(100)
_LANES = 16  # values in the widest register


@kernel
def propagate_beliefs(
    llrs: Real, starts: Integer, columns: Integer, shifts: Integer, iterations: int
) -> bool:
    """Turn LLRs [columns, lifting] into posterior ones, in place. True once all checks are met."""
    count, lifting = llrs.shape
    width = -(-lifting // _LANES) * _LANES
    beliefs, rotations = np.zeros((count, lifting + width), np.float32), np.zeros(count, np.int64)
    for column in range(count):
        for z in range(lifting):
            beliefs[column, z] = beliefs[column, lifting + z] = llrs[column, z]
    messages = np.zeros((len(columns), width), np.float32)
    gathered, running = np.zeros((count, width), np.float32), np.zeros(width, np.float32)

    met = False
    while iterations and not met:
        iterations -= 1
        for row in range(len(starts) - 1):
            first, degree = starts[row], starts[row + 1] - starts[row]
            for i in range(degree):
                column, shift = columns[first + i], shifts[first + i]
                _copy(beliefs, column, (shift - rotations[column]) % lifting, gathered, i, 0, width)
                rotations[column] = shift
            _update_checks(gathered, messages[first : first + degree], running)
            for i in range(degree):
                _copy(gathered, i, 0, beliefs, columns[first + i], 0, width)
                _copy(gathered, i, 0, beliefs, columns[first + i], lifting, width)
        met = _checks_met(beliefs, rotations, starts, columns, shifts, running)
    for column in range(count):
        _copy(beliefs, column, -rotations[column] % lifting, llrs, column, 0, lifting)
    return met


@kernel
def _update_checks(beliefs: Real, messages: Real, running: Real) -> None:
    """Replace one row's messages, and their share of its bits' beliefs."""
    degree, width = messages.shape
    # Each message combines the bits before it, going forward, with those after it, going back.
    for z in range(width):
        running[z] = _LARGEST_MESSAGE
    for i in range(degree):
        for z in range(width):
            others = beliefs[i, z] - messages[i, z]
            beliefs[i, z], messages[i, z] = others, running[z]
            running[z] = _box_plus(running[z], others)
    for z in range(width):
        running[z] = _LARGEST_MESSAGE
    for step in range(1, degree + 1):
        i = -step % degree  # LLVM would not vectorise the loop below under a falling range
        for z in range(width):
            others, fresh = beliefs[i, z], _box_plus(messages[i, z], running[z])
            beliefs[i, z], messages[i, z] = others + fresh, fresh
            running[z] = _box_plus(running[z], others)


@kernel
def _box_plus(a: np.float32, b: np.float32) -> np.float32:
    """The LLR of the sum of two bits, with a cubic in place of ln(1 + exp(-x))."""
    x, y = abs(a), abs(b)
    least = x if x < y else y
    near, far = _ROOT - _SLOPE * abs(x - y), _ROOT - _SLOPE * (x + y)
    near, far = near if near > _ZERO else _ZERO, far if far > _ZERO else _ZERO
    size = least - abs(near * near * near - far * far * far)
    # Rounding must not wipe out, or turn over, a faint belief.
    size = size if size > _EIGHTH * least else _EIGHTH * least
    return -size if (a < _ZERO) != (b < _ZERO) else size


@kernel
def _checks_met(
    beliefs: Real,
    rotations: Integer,
    starts: Integer,
    columns: Integer,
    shifts: Integer,
    signs: Real,
) -> bool:
    """A bit of which nothing is known meets no check."""
    lifting = beliefs.shape[1] - len(signs)
    for row in range(len(starts) - 1):
        for z in range(len(signs)):
            signs[z] = 1
        for block in range(starts[row], starts[row + 1]):
            column = columns[block]
            rotated = beliefs[column, (shifts[block] - rotations[column]) % lifting :]
            for z in range(len(signs)):
                signs[z] *= np.float32(rotated[z] > _ZERO) - np.float32(rotated[z] < _ZERO)
        for z in range(lifting):
            if signs[z] <= _ZERO:
                return False
    return True


@kernel
def _copy(
    source: Real, row: int, start: int, target: Real, to_row: int, to: int, count: int
) -> None:
    for z in range(count):
        target[to_row, np.uint64(to + z)] = source[row, np.uint64(start + z)]
