"""Propagation paths: the description of a channel that every part of the package shares."""

import cmath
import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from gridevo import checks
from gridevo.arrays import Complex, Integer, Real
from gridevo.printing import Table, Tabular

_PATHS_SHOWN = 20


class Units(Protocol):
    """What `Paths` needs of a `Frame`."""

    @property
    def doppler_bin_hz(self) -> float: ...


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Paths(Tabular):
    """A channel h(k, l) = sum_i gains[i] delta(k - dopplers[i]) delta(l - delays[i]).

    All three are vectors of one length, which may be zero. Gains are complex and carry the
    channel's scale. Dopplers (signed) and delays are real, in bins; `Frame` converts them.

    For A antennas, `gains` is [paths, A]. Or it is the first antenna's, and `angles` gives the rest
    on a line: antenna r has h exp(j 2 pi r d sin(angle)), with d the frame's `antenna_spacing`.
    Angles are in degrees from broadside. Beside gains [paths, A], they only describe the paths.
    For S streams, `gains` is [paths, A, S], even if A is 1.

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
    angles: Real | None = None

    def __init__(
        self,
        gains: ArrayLike,
        dopplers: ArrayLike,
        delays: ArrayLike,
        angles: ArrayLike | None = None,
    ) -> None:
        dopplers = _real_vector("dopplers", dopplers)
        vectors = {
            "gains": _gains(gains, len(dopplers)).copy(),
            "dopplers": dopplers,
            "delays": _real_vector("delays", delays),
        }
        if angles is not None:
            vectors["angles"] = _real_vector("angles", angles, "degrees")
        sizes, (*others, last) = [len(vector) for vector in vectors.values()], vectors
        if len(set(sizes)) > 1:
            raise ValueError(f"{', '.join(others)} and {last} must have one length; got {sizes}")
        vars(self).update(vectors)

    def __len__(self) -> int:
        return len(self.gains)

    def strongest_first(self) -> "Paths":
        """The same paths, by falling magnitude of gain."""
        return chosen(self, np.argsort(-magnitudes(self), kind="stable"))

    def advanced(self, frame: Units, seconds: float) -> "Paths":
        """The channel of a frame that starts so many `seconds` later, or earlier if negative.

        Each gain turns by its own Doppler, and the paths stay in place. `frame` gives the units.

        >>> from gridevo import Frame
        >>> frame = Frame()
        >>> Paths([1], [0.25], [0]).advanced(frame, frame.duration).gains.round(6).tolist()
        [1j]
        """
        cycles = self.dopplers * frame.doppler_bin_hz * checks.number("seconds", seconds)
        gains = (self.gains.T * np.exp(2j * np.pi * cycles)).T
        return Paths(gains, self.dopplers, self.delays, self.angles)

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
        powers = (magnitudes(self) / np.abs(self.gains).max()) ** 2
        offsets = places - np.average(places, weights=powers)
        return float(np.sqrt(np.average(offsets**2, weights=powers)))

    def _table(self) -> Table:
        caption = f"{len(self)} path{'s' * (len(self) != 1)}"
        if len(self) > _PATHS_SHOWN:
            caption += f", of which the first {_PATHS_SHOWN} are"
        return Table([self._cells(i) for i in range(min(len(self), _PATHS_SHOWN))], caption)

    def _cells(self, index: int) -> dict[str, str]:
        """One path as it is printed. A subclass may add columns."""
        size = magnitudes(self)[index]
        cells = {"gain (dB)": f"{20 * np.log10(size) if size else -np.inf:z.1f}"}
        if self.gains.ndim == 1:
            cells["phase (deg)"] = f"{np.angle(self.gains[index], deg=True):z.0f}"
        cells["Doppler (bins)"] = f"{self.dopplers[index]:z.3f}"
        cells["delay (bins)"] = f"{self.delays[index]:z.3f}"
        if self.angles is not None:
            cells["angle (deg)"] = f"{self.angles[index]:z.1f}"
        return cells


@dataclass(frozen=True, eq=False, init=False, repr=False)
class ResponsePaths(Paths):
    """An OFDM channel that is a gain on each cell, with the paths that come nearest to it.

    `Frame.propagate`, `nmse` and the detector "one-tap" take `response`, which has the frame's
    `response_shape`. All else, and files, take the paths.
    """

    response: Complex = field(kw_only=True)


def with_response(paths: Paths, response: Complex) -> ResponsePaths:
    """`paths`, standing for `response`."""
    both = ResponsePaths.__new__(ResponsePaths)
    vars(both).update(vars(paths), response=response)
    return both


def magnitudes(paths: Paths) -> Real:
    """The size of each path's gain: its root mean square over the antennas and streams."""
    sizes = np.abs(paths.gains).reshape(len(paths), math.prod(paths.gains.shape[1:]))
    return np.hypot.reduce(sizes, axis=1) / np.sqrt(sizes.shape[1])


def computed(gains: Complex, dopplers: Real, delays: Real) -> Paths:
    """Paths that take over new vectors of the right types, which spares most of the checks."""
    if not cmath.isfinite(np.vdot(gains, gains) + dopplers.dot(delays)):
        return Paths(gains, dopplers, delays)
    paths = Paths.__new__(Paths)
    vars(paths).update(gains=gains, dopplers=dopplers, delays=delays)
    return paths


def chosen(paths: Paths, some: Integer | slice) -> Paths:
    """Some of the paths."""
    angles = None if paths.angles is None else paths.angles[some]
    return Paths(paths.gains[some], paths.dopplers[some], paths.delays[some], angles)


def joined(*parts: Paths) -> Paths:
    """The sum of several channels. It has angles if they all have."""
    parts = tuple(filter(len, parts)) or parts[:1]
    angles = [part.angles for part in parts if part.angles is not None]
    return Paths(
        np.concatenate([part.gains for part in parts]),
        np.concatenate([part.dopplers for part in parts]),
        np.concatenate([part.delays for part in parts]),
        np.concatenate(angles) if len(angles) == len(parts) else None,
    )


def scaled(paths: Paths, factor: complex) -> Paths:
    """The channel times a number."""
    if isinstance(paths, ResponsePaths):
        plain = computed(paths.gains * factor, paths.dopplers, paths.delays)
        return with_response(plain, paths.response * factor)
    if paths.angles is not None:
        return Paths(paths.gains * factor, paths.dopplers, paths.delays, paths.angles)
    return computed(paths.gains * factor, paths.dopplers.copy(), paths.delays.copy())


def _gains(value: ArrayLike, paths: int) -> Complex:
    array = checks.finite_array("gains", value)
    if array.ndim == 3 and len(array) == paths and array.shape[2] > 0:
        if array.shape[2] > 1:
            return array
        array = array[..., 0]
    if array.ndim == 2 and len(array) == paths and array.shape[1] > 1:
        return array
    if array.ndim > 1 and array.size not in (0, max(array.shape)):
        hint = "; transpose it" if array.shape[1:] == (paths,) else ""
        raise ValueError(
            f"gains must be a vector, one value a path, or [{paths} paths, antennas], "
            f"or [{paths} paths, antennas, streams]; got shape {array.shape}{hint}"
        )
    return array.ravel()


def _real_vector(name: str, value: ArrayLike, unit: str = "bins") -> Real:
    array = checks.finite_array(name, value)
    if array.ndim > 1 and array.size != max(array.shape):
        raise ValueError(f"{name} must be a vector, one value a path; got shape {array.shape}")
    if np.count_nonzero(array.imag):
        raise ValueError(f"{name} must be real, in {unit}; got complex values")
    return array.real.flatten()
