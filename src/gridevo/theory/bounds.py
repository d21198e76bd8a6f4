"""How well any estimator could do from the cells that it reads."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from gridevo import checks
from gridevo.arrays import Complex, Real
from gridevo.model.frame import Frame
from gridevo.model.parts import antennas_of, checked_received
from gridevo.model.paths import Paths
from gridevo.printing import Table, Tabular
from gridevo.theory.information import Cells, Rays, Signals
from gridevo.theory.metrics import channel_energy, total_energy

_STEP = 3e-4  # bins, for the channel's derivative; its error is about a part in a million


@dataclass(frozen=True, eq=False, repr=False)
class Bound(Tabular):
    """Lower bounds on the variance of any unbiased estimate.

    Attributes:
        gains: E|h - h_est|^2 for each of the paths' gains, in their shape.
        dopplers, delays: for each path, in bins squared.
        nmse: for the channel that the paths make, without any clutter, as a ratio.
        angles: for each path on a line of antennas, in degrees squared; otherwise None.
    """

    gains: Real
    dopplers: Real
    delays: Real
    nmse: float
    angles: Real | None = None

    def _table(self) -> Table:
        columns = {
            "gain": self.gains.reshape(len(self.delays), -1).mean(axis=1),
            "Doppler (bins)": self.dopplers,
            "delay (bins)": self.delays,
        } | ({} if self.angles is None else {"angle (deg)": self.angles})
        errors = np.sqrt(list(columns.values())).T
        rows = [{name: f"{x:.2g}" for name, x in zip(columns, row, strict=True)} for row in errors]
        return Table(rows, f"Bound: NMSE {10 * np.log10(self.nmse):.1f} dB, and these RMS errors")


def cramer_rao(
    frame: Frame,
    paths: Paths,
    noise_var: float,
    *,
    leakage: bool = True,
    margin: int | None = 0,
    sent: ArrayLike | None = None,
    clutter: Paths | None = None,
) -> Bound:
    """The Cramér-Rao bound for the cells that are read, the inverse of 2 Re(J^H C^-1 J).

    J holds the derivatives of the pilots' response in each gain, Doppler and delay. C is the noise
    plus, with `leakage`, the covariance of the data that reaches those cells. Data counts as
    Gaussian, and what its covariance could tell of the paths is left out. Where the cells cannot
    identify the paths (more unknowns than observations, or paths that coincide), all is infinite.
    `bayesian_bound` serves such channels.

    With the single pilot, the cells are its window and `margin` more on each side; None takes
    those that `refined` reads by default. With other pilots, or a known `sent` grid, they are all.

    With several antennas, gains [paths, A] are each unknown. Gains [paths] with angles lie on the
    frame's line, and one gain and one angle are unknown for each path. With several streams,
    a path has such gains for each stream that takes it, and the cells are those of all streams.

    The rays of `clutter` are not estimated, but join C. Each has a known place and power, and a
    Gaussian gain: one on a line, and otherwise an independent one at each antenna.

    >>> cramer_rao(Frame(), Paths([1], [0], [2]), noise_var=0.01, leakage=False)
    Bound: NMSE -46.5 dB, and these RMS errors
      gain  Doppler (bins)  delay (bins)
    0.0067          0.0013        0.0014
    """
    energy, noise_var = total_energy(frame, paths), checks.positive("noise_var", noise_var)
    if not energy:
        raise ValueError("the channel has no power, so it has no bound")
    if not isinstance(clutter, Paths | None):
        raise ValueError(f"clutter must be gridevo.Paths; got {type(clutter).__name__}")
    cells, rays = Cells.of(frame, leakage, margin, sent), Rays.of(frame, paths)

    # The real unknowns: both parts of each gain, and then the axes. One of no width is known.
    gains = len(rays) * (1 if rays.on_a_line else frame.antennas)
    axes = [
        frame.max_doppler > frame.min_doppler,
        frame.max_delay > frame.min_delay,
        rays.on_a_line,
    ]
    free = np.concatenate([np.ones(2 * gains, bool), np.repeat(axes, len(paths))])
    variances, nmse = np.full(len(free), np.inf), np.inf
    if free.sum() <= 2 * cells.count * frame.antennas:
        signals, mixing = _derivatives(cells, rays)
        products = _beside_clutter(cells, signals, noise_var, paths, clutter)
        mixing = mixing[:, free]
        if (covariance := _inverse(2 * (mixing.conj().T @ products @ mixing).real)) is not None:
            variances = np.zeros(len(free))
            variances[free] = covariance.diagonal()
            of_weights = mixing @ covariance @ mixing.conj().T
            nmse = _error_energy(frame, rays, signals, of_weights) / energy

    dopplers, delays, sines = variances[2 * gains :].reshape(3, -1)
    angles = None
    if rays.on_a_line and paths.angles is not None:
        angles = sines * (180 / np.pi / np.cos(np.radians(paths.angles))) ** 2
    of_gains = variances[: 2 * gains].reshape(2, len(rays), -1).sum(axis=0)
    of_gains = rays.as_gains(np.broadcast_to(of_gains, rays.gains.shape)).real
    return Bound(of_gains, dopplers, delays, nmse, angles)


def oracle(
    frame: Frame,
    received: ArrayLike,
    true: Paths,
    noise_var: float,
    *,
    leakage: bool = True,
    margin: int | None = 0,
    sent: ArrayLike | None = None,
) -> Paths:
    """The linear MMSE gains for one received grid, told the true positions, powers and angles.

    It is a reference for comparisons, and no estimator. It reads the cells that `cramer_rao` does.
    """
    noise_var = checks.positive("noise_var", noise_var)
    cells = Cells.of(frame, leakage, margin, sent)
    cells_read = checked_received(frame, received).reshape(-1, *frame.shape)[:, cells.mask]
    if not len(true):
        return true
    rays = Rays.of(frame, true)
    sizes = np.abs(rays.gains)
    signals = _of_gains(rays, cells.shapes(rays)[0], sizes)
    count, observed = len(signals), Signals.each(np.eye(frame.antennas, dtype=complex), cells_read)
    products = cells.products(signals + observed, noise_var, true)[:count]
    weights = np.linalg.lstsq(products[:, :count] + np.eye(count), products[:, count:].sum(1))[0]
    gains = rays.as_gains(sizes * rays.directions * weights.reshape(len(rays), -1))
    return Paths(gains, true.dopplers, true.delays, true.angles)


def _of_gains(rays: Rays, atoms: Complex, sizes: Real | float) -> Signals:
    """The signal that each unknown gain multiplies, times its entry in `sizes` [rays, A]."""
    return (Signals.each if rays.on_a_line else Signals.apart)(sizes * rays.directions, atoms)


def _derivatives(cells: Cells, rays: Rays) -> tuple[Signals, Complex]:
    """Signals, and [signals, unknowns]: the sum of them that is the derivative in each unknown.

    Their shapes are the rays' atoms, and then their slopes in Doppler and in delay.
    """
    array, (atoms, *slopes) = antennas_of(cells.frame), cells.shapes(rays)
    signals = _of_gains(rays, atoms, 1.0)
    of_gains = np.eye(len(signals))
    for each in slopes:
        signals += Signals.each(rays.gains, each)
    by_sine = rays.gains * 2j * np.pi * (array.spacing or 0) * np.arange(array.count)
    which = np.append(signals.which, np.arange(len(rays)))
    signals = Signals(np.concatenate([signals.gains, by_sine]), which, signals.shapes)
    of_axis = np.eye(len(rays.paths))[rays.owners]  # a path moves for all of its streams at once
    return signals, block_diag(np.hstack([of_gains, 1j * of_gains]), of_axis, of_axis, of_axis)


def _error_energy(frame: Frame, rays: Rays, signals: Signals, covariance: Complex) -> float:
    """The mean energy of the channel's error, if the signals' weights have this `covariance`."""
    shapes = np.eye(3 * len(rays))[signals.which]
    errors = shapes.T @ (covariance * (signals.gains @ signals.gains.conj().T)) @ shapes
    total = 0.0
    for stream in np.unique(rays.streams):
        own = rays.streams == stream
        dopplers, delays = (axis[own] for axis in rays.places)
        for weights in _roots(errors[np.ix_(np.tile(own, 3), np.tile(own, 3))]):
            total += channel_energy(frame, _change(dopplers, delays, weights))
    return total


def _beside_clutter(
    cells: Cells, signals: Signals, noise_var: float, paths: Paths, clutter: Paths | None
) -> Complex:
    """`Cells.products`, with the clutter's covariance added to C by Woodbury's identity."""
    if not clutter:
        return cells.products(signals, noise_var, paths)
    scatter = Rays.of(cells.frame, clutter)
    rays = _of_gains(scatter, cells.shapes(scatter)[0], np.abs(scatter.gains))
    products, n = cells.products(signals + rays, noise_var, paths, clutter), len(signals)
    solved = np.linalg.solve(products[n:, n:] + np.eye(len(rays)), products[n:, :n])
    return products[:n, :n] - products[:n, n:] @ solved


def _inverse(information: Real) -> Real | None:
    """None if it is singular, whatever the units of its rows."""
    lengths = np.sqrt(information.diagonal().clip(min=1e-300))
    values, vectors = np.linalg.eigh(information / np.outer(lengths, lengths))
    if values[0] < 1e-14:
        return None
    errors = vectors / np.sqrt(values) / lengths[:, None]
    return errors @ errors.T


def _roots(covariance: Complex) -> Complex:
    """Rows u whose outer products u u^H add up to `covariance`."""
    lengths = np.sqrt(covariance.diagonal().real.clip(min=1e-300))
    values, vectors = np.linalg.eigh(covariance / np.outer(lengths, lengths))
    return (lengths[:, None] * vectors * np.sqrt(values.clip(min=0))).T[values > 0]


def _change(dopplers: Real, delays: Real, weights: Complex) -> Paths:
    """The sum of unit paths, their slopes in Doppler and their slopes in delay, by `weights`."""
    # A delay stays between its two whole numbers, since the channel may jump at those.
    above = np.ceil(delays)
    delays = delays.clip(above - 1 + _STEP, above - _STEP)
    own, *slopes = weights.reshape(3, -1)
    sides = np.array([[1], [-1]]) * _STEP / 2
    return Paths(
        np.ravel([own / 4 + slope / (2 * sides) for slope in slopes]),
        np.ravel([dopplers + sides, dopplers + 0 * sides]),
        np.ravel([delays + 0 * sides, delays + sides]),
    )
