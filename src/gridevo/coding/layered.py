"""Layered belief propagation. The checks of one row share no bit, so they run side by side."""

import numpy as np

from gridevo.arrays import Integer, Real
from gridevo.kernels.jit import kernel

# Kernels compute in single precision only if their constants are single too.
_ZERO, _EIGHTH = np.float32(0), np.float32(0.125)
_ROOT, _SLOPE = np.float32(0.885), np.float32(0.197)
_LARGEST_MESSAGE = np.float32(100)


@kernel
def propagate_beliefs(
    beliefs: Real, starts: Integer, columns: Integer, shifts: Integer, iterations: int
) -> bool:
    """Turn LLRs [columns, lifting] into posterior ones, in place. True once all checks are met."""
    lifting = beliefs.shape[1]
    messages = np.zeros((len(columns), lifting), np.float32)
    incoming = np.zeros((len(beliefs), lifting), np.float32)
    running = np.zeros(lifting, np.float32)
    for _ in range(iterations):
        for row in range(len(starts) - 1):
            first, last = starts[row], starts[row + 1]
            for block in range(first, last):
                _turn(beliefs[columns[block]], shifts[block], incoming[block - first])
            _update_checks(incoming, messages[first:last], running)
            for block in range(first, last):
                _turn(incoming[block - first], lifting - shifts[block], beliefs[columns[block]])
        if _checks_met(beliefs, starts, columns, shifts, incoming[0], running):
            return True
    return False


@kernel
def _update_checks(beliefs: Real, messages: Real, running: Real) -> None:
    """Replace one row's messages, and their share of its bits' beliefs."""
    degree, lifting = messages.shape
    # Each message combines the bits before it, going forward, with those after it, going back.
    for z in range(lifting):
        running[z] = _LARGEST_MESSAGE
    for i in range(degree):
        belief, message = beliefs[i], messages[i]
        for z in range(lifting):
            others = belief[z] - message[z]
            belief[z], message[z] = others, running[z]
            running[z] = _box_plus(running[z], others)
    for z in range(lifting):
        running[z] = _LARGEST_MESSAGE
    for i in range(degree - 1, -1, -1):
        belief, message = beliefs[i], messages[i]
        for z in range(lifting):
            others, fresh = belief[z], _box_plus(message[z], running[z])
            belief[z], message[z] = others + fresh, fresh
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
    beliefs: Real, starts: Integer, columns: Integer, shifts: Integer, turned: Real, signs: Real
) -> bool:
    """A bit of which nothing is known meets no check."""
    for row in range(len(starts) - 1):
        for z in range(len(signs)):
            signs[z] = 1
        for block in range(starts[row], starts[row + 1]):
            _turn(beliefs[columns[block]], shifts[block], turned)
            for z in range(len(signs)):
                signs[z] *= np.float32(turned[z] > _ZERO) - np.float32(turned[z] < _ZERO)
        for sign in signs:
            if sign <= _ZERO:
                return False
    return True


@kernel
def _turn(source: Real, shift: int, target: Real) -> None:
    head, tail = source[shift:], target[len(source) - shift :]
    for z in range(len(head)):
        target[z] = head[z]
    for z in range(len(tail)):
        tail[z] = source[z]
