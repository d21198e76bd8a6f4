"""A line of A elements, on which a path has one gain and a beam, u = A spacing sin(angle).

Its atom is then one antenna's atom times that antenna's share of a steering vector.
"""

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import matrix, multiply, turn


@kernel
def steering(mixing: Complex, beams: Real) -> Complex:
    """[antennas, 2 x beams]: the vectors, then their slopes. The line's middle does not turn."""
    count, elements = len(beams), len(mixing)
    own, out = matrix(elements, 2 * count), matrix(elements, 2 * count)
    for r in range(elements):
        rate = np.pi * (2 * r + 1 - elements) / elements
        for p in range(count):
            own[r, p] = turn(beams[p] * rate)
            own[r, count + p] = own[r, p] * 1j * rate
    multiply(out, mixing, own, 0)
    return out


@kernel
def on_line(grams: Complex, vectors: Complex) -> Complex:
    """The Gram matrix, over all antennas, of the atoms, their slopes along three axes, and y.

    `grams` are each antenna's, with slopes along two. All are upper triangles.
    """
    paths = vectors.shape[1] // 2
    out = np.zeros((1, 4 * paths + 1, 4 * paths + 1), np.complex128)
    shares, sources = np.ones(4 * paths + 1, np.complex128), np.full(4 * paths + 1, 3 * paths)
    for r in range(len(grams)):
        for i in range(4 * paths):
            shares[i] = vectors[r, i % paths + paths * (i >= 3 * paths)]
            sources[i] = i % (3 * paths)
        for i in range(len(shares)):
            for j in range(i, len(shares)):
                one, other = sources[i], sources[j]
                value = grams[r, one, other] if one <= other else grams[r, other, one].conjugate()
                out[0, i, j] += shares[i].conjugate() * value * shares[j]
    return out
