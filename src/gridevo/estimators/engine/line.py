"""A line of A antennas, on which a path has one gain and a beam, u = A spacing sin(angle).

Its atom is then one antenna's atom times a steering vector, so products of atoms factorise too.
"""

import math

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import CONJUGATE, matrix, multiply


@kernel
def steering(beams: Real, antennas: int) -> Complex:
    """[beams, A], with no turn at the line's middle, so that moving a path keeps its gain."""
    out = matrix(len(beams), antennas)
    for p in range(len(beams)):
        for r in range(antennas):
            angle = beams[p] * _rate(r, antennas)
            out[p, r] = complex(math.cos(angle), math.sin(angle))
    return out


@kernel
def on_line(gram: Complex, beams: Real) -> Complex:
    """The Gram matrix of atoms, slopes along three axes and y, over all antennas at once.

    `gram` is that of one antenna's atoms, its slopes along two axes, and each antenna's y. Both
    are upper triangles.
    """
    paths, antennas = len(beams), len(gram) - 3 * len(beams)
    size, vectors = 4 * paths, steering(beams, antennas)
    across, out = matrix(antennas, size), np.zeros((size + 1, size + 1), np.complex128)
    for r in range(antennas):
        out[size, size] += gram[3 * paths + r, 3 * paths + r]
        for i in range(size):
            across[r, i] = vectors[i % paths, r] * (1 if i < 3 * paths else 1j * _rate(r, antennas))
            out[i, size] += across[r, i].conjugate() * gram[i % (3 * paths), 3 * paths + r]
    multiply(out[:size, :size], across.T, across, CONJUGATE)
    for i in range(size):
        for j in range(i, size):
            one, other = i % (3 * paths), j % (3 * paths)
            out[i, j] *= gram[one, other] if one <= other else gram[other, one].conjugate()
    return out


@kernel
def _rate(antenna: int, antennas: int) -> float:
    return np.pi * (2 * antenna + 1 - antennas) / antennas
