"""Propagation paths: the description of a channel that every part of the package shares."""

import cmath
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gridevo import checks
from gridevo.arrays import Complex, Real
from gridevo.printing import Table, Tabular

_PATHS_SHOWN = 20


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Paths(Tabular):
    """A channel h(k, l) = sum_i gains[i] delta(k - dopplers[i]) delta(l - delays[i]).

    All three are vectors of one length, which may be zero. Gains are complex and carry the
    channel's scale. Dopplers (signed) and delays are real, in bins; `Frame` converts them.

    >>> paths = Paths(gains=[0.6, 0.8j], dopplers=[-1.4, 2.0], delays=[0.0, 2.2])
    >>> len(paths), paths.strongest_first().delays.tolist()
    (2, [2.2, 0.0])
    >>> paths
    2 paths
    gain (dB)  phase (deg)  Doppler (bins)  delay (bins)
         -4.4            0          -1.400         0.000
         -1.9           90           2.000         2.200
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

    @property
    def delay_spread(self) -> float:
        """The RMS delay spread in bins: the delays' standard deviation, weighted by power.

        >>> Paths([1, 1j], dopplers=[-2, 2], delays=[0, 3]).delay_spread
        1.5
        """
        return self._spread(self.delays)

    @property
    def doppler_spread(self) -> float:
        """The RMS Doppler spread in bins. Both spreads are 0 for a channel of no power."""
        return self._spread(self.dopplers)

    def _spread(self, places: Real) -> float:
        if not self.gains.any():
            return 0.0
        powers = (np.abs(self.gains) / np.abs(self.gains).max()) ** 2
        offsets = places - np.average(places, weights=powers)
        return float(np.sqrt(np.average(offsets**2, weights=powers)))

    def _table(self) -> Table:
        caption = f"{len(self)} path{'s' * (len(self) != 1)}"
        if len(self) > _PATHS_SHOWN:
            caption += f", of which the first {_PATHS_SHOWN} are"
        return Table([self._cells(i) for i in range(min(len(self), _PATHS_SHOWN))], caption)

    def _cells(self, index: int) -> dict[str, str]:
        """One path as it is printed. A subclass may add columns."""
        size, phase = cmath.polar(self.gains[index])
        return {
            "gain (dB)": f"{20 * np.log10(size) if size else -np.inf:z.1f}",
            "phase (deg)": f"{np.degrees(phase):z.0f}",
            "Doppler (bins)": f"{self.dopplers[index]:z.3f}",
            "delay (bins)": f"{self.delays[index]:z.3f}",
        }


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
