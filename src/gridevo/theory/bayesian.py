"""A bound for channels whose rays are too many or too close to be resolved."""

import numpy as np
from numpy.typing import ArrayLike

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.model.frame import Frame
from gridevo.model.parts import antennas_of
from gridevo.model.paths import Paths, joined, magnitudes
from gridevo.theory.energy import channel_energy, path_products
from gridevo.theory.information import Cells, Signals

_LEAST_MODE = 1e-9  # of the channel's energy. To leave out weaker modes only lowers the bound
_UNCERTAINTY = 0.1  # bins: over so little, the channel is linear in a ray's Doppler and delay
_UNCERTAIN_RAYS = 48  # the weaker ones' places count as known, which again only lowers it
_STEP = 0.01  # bins, for a finite difference
_AT_ONCE = 2**21  # values of a temporary array


def bayesian_bound(
    frame: Frame,
    paths: Paths,
    noise_var: float,
    *,
    leakage: bool = True,
    margin: int | None = 0,
    sent: ArrayLike | None = None,
) -> float:
    """The Bayesian Cramér-Rao bound on the NMSE, as a ratio: tr (R^-1 + J)^-1 / ||H||^2.

    J is the information in the cells that `cramer_rao` reads, with the same arguments. R is the
    prior covariance of the channel. Each ray's gain is Gaussian, of its true power. Its Doppler and
    delay are known to 0.1 bins, or to the channel's spread if that is less, and its angle exactly.
    An estimator is told less than that, so none does better on average. The bound is finite for any
    rays, and meets the classical one where they are strong and distinct. Under OFDM, what passes
    between subcarriers counts as white noise.

    Van Trees, Detection, Estimation, and Modulation Theory, part I, 1968.

    >>> rays = Paths([0.6, 0.8j], [0, 0], [2, 2])  # they coincide, so one gain is unknown
    >>> round(bayesian_bound(Frame(), rays, noise_var=0.01, leakage=False), 7)
    1e-05
    """
    array, noise_var = antennas_of(frame), checks.positive("noise_var", noise_var)
    energy = sum(channel_energy(frame, own) for own in array.channels(paths))
    if not energy:
        raise ValueError("the channel has no power, so it has no bound")
    cells = Cells.of(frame, leakage, margin, sent, white_between_carriers=True)

    # The channel at one antenna, in orthonormal modes. There are far fewer of them than rays.
    paths = paths.strongest_first()
    rays = _with_neighbours(paths)
    products, sizes = path_products(frame, rays), rays.gains.real
    powers, vectors = np.linalg.eigh(products * np.outer(sizes, sizes))
    kept = powers > _LEAST_MODE * powers.sum()
    modes = sizes[:, None] * vectors[:, kept] / np.sqrt(powers[kept])  # [rays, modes]
    shapes = _responses(cells, rays, modes)
    signals = Signals.apart(np.ones((len(shapes), array.count), complex), shapes)
    gram = cells.products(signals, noise_var, paths)
    information = 2 * np.block([[gram.real, -gram.imag], [gram.imag, gram.real]])

    deviations = _deviations(paths, array.gains(paths), products.T @ modes.conj())
    parts = np.hstack([deviations.real, deviations.imag])
    prior = parts.T @ parts
    errors = np.linalg.solve(np.eye(len(prior)) + prior @ information, prior)
    return float(errors.trace()) / energy


def _with_neighbours(paths: Paths) -> Paths:
    """The rays' sizes and places; then the strongest, a step away in Doppler and in delay."""
    sizes, dopplers, delays = magnitudes(paths), paths.dopplers, paths.delays
    strong = slice(_UNCERTAIN_RAYS)
    return joined(
        Paths(sizes, dopplers, delays),
        Paths(sizes[strong], dopplers[strong] - _STEP, delays[strong]),
        Paths(sizes[strong], dopplers[strong], delays[strong] - _STEP),
    )


def _deviations(paths: Paths, gains: Complex, rays: Complex) -> Complex:
    """[unknowns, modes x antennas]: what one standard deviation of each real unknown changes.

    `rays` holds the modes of each of `_with_neighbours`, at unit gain.
    """
    own = rays[: len(paths)]
    of_gains = (Signals.each if paths.gains.ndim == 1 else Signals.apart)(gains, own)
    rows = of_gains.rows() / np.sqrt(2)
    changes = [rows, 1j * rows]
    spreads = paths.doppler_spread, paths.delay_spread
    for spread, moved in zip(spreads, np.split(rays[len(paths) :], 2), strict=True):
        slopes = (own[: len(moved)] - moved) / _STEP
        changes.append(min(spread, _UNCERTAINTY) * Signals.each(gains[: len(moved)], slopes).rows())
    return np.concatenate(changes)


def _responses(cells: Cells, paths: Paths, gains: Complex) -> Complex:
    """[modes, cells]: the known grid through the paths, under `gains` [paths, modes]."""
    total = np.zeros((gains.shape[1], cells.count), complex)
    for some in np.array_split(range(len(paths)), len(paths) * cells.slots.size // _AT_ONCE + 1):
        units = Paths(np.ones(len(some)), paths.dopplers[some], paths.delays[some])
        total += gains[some].T @ cells.atoms(units)
    return total
