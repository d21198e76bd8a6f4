"""Propagation paths: the description of a channel that every part of the package shares."""

import cmath
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gridevo import checks
from gridevo.arrays import Complex, Real


@dataclass(frozen=True, eq=False, init=False)
class Paths:
    """A channel h(k, l) = sum_i gains[i] delta(k - dopplers[i]) delta(l - delays[i]).

    All three are vectors of one length, which may be zero. Gains are complex and carry the
    channel's scale. Dopplers (signed) and delays are real, in bins; `Frame` converts them.

    >>> paths = Paths(gains=[0.6, 0.8j], dopplers=[-1.4, 2.0], delays=[0.0, 2.2])
    >>> len(paths), paths.strongest_first().delays.tolist()
    (2, [2.2, 0.0])
    """

    gains: Complex
    dopplers: Real
    delays: Real

    def __init__(self, gains: ArrayLike, dopplers: ArrayLike, delays: ArrayLike) -> None:
        vectors = {
            "gains": _vector("gains", gains).copy(),
            "dopplers": _real_vector("dopplers", dopplers),
            "delays": _real_vector("delays", delays),
        }
        sizes = [vector.size for vector in vectors.values()]
        if len(set(sizes)) > 1:
            raise ValueError(f"gains, dopplers and delays must have one length; got {sizes}")
        vars(self).update(vectors)

    def __len__(self) -> int:
        return self.gains.size

    def strongest_first(self) -> "Paths":
        """The same paths, by falling magnitude of gain."""
        order = np.argsort(-np.abs(self.gains), kind="stable")
        return Paths(self.gains[order], self.dopplers[order], self.delays[order])


def computed(gains: Complex, dopplers: Real, delays: Real) -> Paths:
    """Paths that take over new vectors of the right types, which spares most of the checks."""
    if not cmath.isfinite(np.add.reduce(gains + dopplers + delays)):
        return Paths(gains, dopplers, delays)
    paths = Paths.__new__(Paths)
    vars(paths).update(gains=gains, dopplers=dopplers, delays=delays)
    return paths


def joined(*parts: Paths) -> Paths:
    """The sum of several channels."""
    return Paths(
        np.concatenate([part.gains for part in parts]),
        np.concatenate([part.dopplers for part in parts]),
        np.concatenate([part.delays for part in parts]),
    )


def scaled(paths: Paths, factor: complex) -> Paths:
    """The channel times a number."""
    return computed(paths.gains * factor, paths.dopplers.copy(), paths.delays.copy())


def _vector(name: str, value: ArrayLike) -> Complex:
    array = checks.finite_array(name, value)
    if array.ndim > 1 and array.size != max(array.shape):
        raise ValueError(f"{name} must be a vector, one value a path; got shape {array.shape}")
    return array.ravel()


def _real_vector(name: str, value: ArrayLike) -> Real:
    vector = _vector(name, value)
    if np.count_nonzero(vector.imag):
        raise ValueError(f"{name} must be real, in bins; got complex values")
    return vector.real.copy()
