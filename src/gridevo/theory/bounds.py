"""How well any estimator could do from the pilot's window."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gridevo import checks
from gridevo.arrays import Complex, Real
from gridevo.model.frame import Frame, waveform_of, window_of
from gridevo.model.paths import Paths

_STEP = 1e-3  # bins, for the channel's derivative; its error is a few parts in a million


@dataclass(frozen=True, eq=False)
class Bound:
    """Lower bounds on the variance of any unbiased estimate.

    Attributes:
        gains: E|h - h_est|^2 for each path.
        dopplers, delays: for each path, in bins squared.
        nmse: for the whole channel, as a ratio.
    """

    gains: Real
    dopplers: Real
    delays: Real
    nmse: float


def cramer_rao(frame: Frame, paths: Paths, noise_var: float, *, leakage: bool = True) -> Bound:
    """The Cramér-Rao bound for the window's cells, the inverse of 2 Re(J^H C^-1 J).

    J holds the derivatives of the pilot's response in each gain, Doppler and delay. C is the noise
    plus, with `leakage`, the covariance of the data that reaches the window. Data counts as
    Gaussian, and what its covariance could tell of the paths is left out. Where the window cannot
    identify the paths (more unknowns than observations, or paths that coincide), all is infinite.

    >>> bound = cramer_rao(Frame(), Paths([1], [0], [2]), noise_var=0.01, leakage=False)
    >>> f"{bound.dopplers[0] ** 0.5:.4f} bins"
    '0.0013 bins'
    """
    count, energy = len(paths), waveform_of(frame).channel(paths).energy()
    noise_var = checks.positive("noise_var", noise_var)
    if not energy:
        raise ValueError("the channel has no power, so it has no bound")
    unknown = Bound(*np.full((3, count), np.inf), nmse=np.inf)  # type: ignore[misc]
    # An axis on which the window has no width is known to be zero there.
    free = np.repeat([True, True, frame.max_doppler > 0, frame.max_delay > 0], count)
    if free.sum() > 2 * np.prod(frame.window_shape):
        return unknown

    atoms = frame.pilot_response(Paths(np.ones(count), paths.dopplers, paths.delays))
    rows = np.concatenate([atoms, 1j * atoms, *frame.pilot_response_derivatives(paths)])[free]
    white = _whitened(frame, paths, noise_var, leakage, rows.reshape(len(rows), -1).T)
    jacobian = np.sqrt(2) * np.vstack([white.real, white.imag])
    lengths = np.linalg.norm(jacobian, axis=0).clip(min=1e-300)
    _, values, vectors = np.linalg.svd(jacobian / lengths, full_matrices=False)
    if values[-1] < 1e-9:
        return unknown
    # Each column is one independent direction of error, at one standard deviation.
    errors = np.zeros((4 * count, len(values)))
    errors[free] = vectors.T / values / lengths[:, None]
    real, imaginary, dopplers, delays = np.sum(errors**2, axis=1).reshape(4, count)
    error_energy = sum(_change_energy(frame, paths, error.reshape(4, count)) for error in errors.T)
    return Bound(real + imaginary, dopplers, delays, error_energy / energy)


def oracle(
    frame: Frame, received: ArrayLike, true: Paths, noise_var: float, *, leakage: bool = True
) -> Paths:
    """The linear MMSE gains for one received grid, told the true positions and powers.

    It is a reference for comparisons, and no estimator.
    """
    noise_var, cells = checks.positive("noise_var", noise_var), int(np.prod(frame.window_shape))
    sizes = np.abs(true.gains)
    atoms = frame.pilot_response(Paths(sizes, true.dopplers, true.delays)).reshape(-1, cells)
    y = frame.window(checks.grid("received", received, frame.shape)).ravel()
    white = _whitened(frame, true, noise_var, leakage, np.column_stack([*atoms, y]))
    left, values, right = np.linalg.svd(white[:, :-1], full_matrices=False)
    weights = right.conj().T @ (values / (values**2 + 1) * (left.conj().T @ white[:, -1]))
    return Paths(sizes * weights, true.dopplers, true.delays)


def _whitened(
    frame: Frame, paths: Paths, noise_var: float, with_leakage: bool, columns: Complex
) -> Complex:
    if not with_leakage:
        return columns / np.sqrt(noise_var)
    from gridevo.theory.leakage import leakage, sources_of

    positions = np.column_stack([paths.dopplers, paths.delays])
    values, vectors = np.linalg.eigh(
        leakage(sources_of(frame, window_of(frame)), paths.gains, positions)
    )
    return (vectors / np.sqrt(values.clip(min=0) + noise_var)).conj().T @ columns


def _change_energy(frame: Frame, paths: Paths, change: Real) -> float:
    """||dH||^2, to first order, for a change of [real, imaginary, Doppler, delay] of each path."""
    step = _STEP / max(np.abs(change[2:]).max(), _STEP)
    real, imaginary, dopplers, delays = step * change / 2
    difference = Paths(
        np.concatenate([real + 1j * imaginary + sign * paths.gains for sign in (1, -1)]),
        np.concatenate([paths.dopplers + sign * dopplers for sign in (1, -1)]),
        np.concatenate([paths.delays + sign * delays for sign in (1, -1)]),
    )
    return waveform_of(frame).channel(difference).energy() / step**2
