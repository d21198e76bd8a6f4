"""A uniform linear array (ULA), on which a path has one gain and a beam, u = A spacing sin(angle).

Its atom is one antenna's atom times a steering vector.
"""

import numpy as np

from gridevo.arrays import Complex, Real


def steering(antennas: int, beams: Real) -> Complex:
    """[antennas, beams]. The middle of the line does not turn."""
    return np.exp(1j * _rates(antennas)[:, None] * beams)


def over_the_line(products: Complex, beams: Real) -> Complex:
    """The antennas' inner products as one system, which also has each atom's slope in its beam."""
    paths = len(beams)
    gram, matched = products[:, :, : 3 * paths], products[:, :, 3 * paths :]
    antennas = matched.shape[0] * matched.shape[2]
    vectors = steering(antennas, beams)
    factors = np.hstack([vectors, vectors, vectors, 1j * _rates(antennas)[:, None] * vectors])
    factors = factors.reshape(len(gram), antennas // len(gram), 4 * paths).swapaxes(1, 2)
    sources = np.r_[: 3 * paths, :paths]
    shared = factors.conj() @ factors.swapaxes(1, 2)
    gram = np.sum(shared * gram[:, sources[:, None], sources], axis=0)
    matched = np.sum(factors.conj() * matched[:, sources], axis=(0, 2))
    return np.ascontiguousarray(np.column_stack([gram, matched])[None])


def _rates(antennas: int) -> Real:
    return np.pi * (2 * np.arange(antennas) + 1 - antennas) / antennas
