"""A bound for channels whose rays are too many or too close to be resolved."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.model.frame import Frame
from gridevo.model.paths import Paths, joined, magnitudes
from gridevo.model.streams import gains_of
from gridevo.theory.information import Cells, Rays, Signals
from gridevo.theory.metrics import path_products, total_energy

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
    energy, noise_var = total_energy(frame, paths), checks.positive("noise_var", noise_var)
    if not energy:
        raise ValueError("the channel has no power, so it has no bound")
    cells = replace(Cells.of(frame, leakage, margin, sent), white_between_carriers=True)

    # Orthonormal modes of the channel from one stream to one antenna: far fewer than its rays.
    paths = paths.strongest_first()
    rays = _with_neighbours(paths)
    products, sizes = path_products(frame, rays), rays.gains.real
    powers, vectors = np.linalg.eigh(products * np.outer(sizes, sizes))
    kept = powers > _LEAST_MODE * powers.sum()
    modes = sizes[:, None] * vectors[:, kept] / np.sqrt(powers[kept])  # [rays, modes]
    shapes = np.concatenate([_responses(cells, s, rays, modes) for s in range(frame.streams)])
    signals = Signals.apart(np.ones((len(shapes), frame.antennas), complex), shapes)
    gram = cells.products(signals, noise_var, paths)
    information = 2 * np.block([[gram.real, -gram.imag], [gram.imag, gram.real]])

    deviations = _deviations(frame, paths, products.T @ modes.conj())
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


def _deviations(frame: Frame, paths: Paths, coefficients: Complex) -> Complex:
    """[unknowns, S x modes x A]: what one standard deviation of each real unknown changes.

    `coefficients` holds the modes of each of `_with_neighbours`, at unit gain.
    """
    rays, own = Rays.of(frame, paths), coefficients[: len(paths)]
    together = np.ones((1, frame.antennas)) if rays.on_a_line else np.eye(frame.antennas)
    streams = np.eye(frame.streams)[rays.streams]
    of_gains = np.einsum("rs,rm,ra,ga->rgsma", streams, own[rays.owners], rays.gains, together)
    of_gains = of_gains.reshape(len(rays) * len(together), -1) / np.sqrt(2)
    changes = [of_gains, 1j * of_gains]
    spreads = paths.doppler_spread, paths.delay_spread
    for spread, moved in zip(spreads, np.split(coefficients[len(paths) :], 2), strict=True):
        slopes = (own[: len(moved)] - moved) * (min(spread, _UNCERTAINTY) / _STEP)
        of_places = np.einsum("pm,pas->psma", slopes, gains_of(frame, paths)[: len(moved)])
        changes.append(of_places.reshape(len(moved), -1))
    return np.concatenate(changes)


def _responses(cells: Cells, stream: int, paths: Paths, gains: Complex) -> Complex:
    """[modes, cells]: a stream's known grid through the paths, under `gains` [paths, modes]."""
    total = np.zeros((gains.shape[1], cells.count), complex)
    for some in np.array_split(range(len(paths)), len(paths) * cells.slots[0].size // _AT_ONCE + 1):
        total += gains[some].T @ cells.atoms(stream, paths.dopplers[some], paths.delays[some])
    return total
