"""How well any estimator could do from the cells that it reads."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gridevo import checks
from gridevo.arrays import Complex, Real
from gridevo.model.frame import Frame
from gridevo.model.parts import antennas_of, checked_received
from gridevo.model.paths import Paths
from gridevo.printing import Table, Tabular
from gridevo.theory.energy import channel_energy
from gridevo.theory.information import Cells, Signals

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
    frame's line, and one gain and one angle are unknown for each path.

    The rays of `clutter` are not estimated, but join C. Each has a known place and power, and a
    Gaussian gain: one on a line, and otherwise an independent one at each antenna.

    >>> cramer_rao(Frame(), Paths([1], [0], [2]), noise_var=0.01, leakage=False)
    Bound: NMSE -46.5 dB, and these RMS errors
      gain  Doppler (bins)  delay (bins)
    0.0067          0.0013        0.0014
    """
    array, count = antennas_of(frame), len(paths)
    energy = sum(channel_energy(frame, own) for own in array.channels(paths))
    noise_var = checks.positive("noise_var", noise_var)
    if not energy:
        raise ValueError("the channel has no power, so it has no bound")
    if not isinstance(clutter, Paths | None):
        raise ValueError(f"clutter must be gridevo.Paths; got {type(clutter).__name__}")
    cells, gains = Cells.of(frame, leakage, margin, sent), array.gains(paths)
    angles = paths.angles if array.tells_angles and paths.gains.ndim == 1 else None
    # The real unknowns: both parts of each gain, and then the axes. One of no width is known.
    axes = [frame.max_doppler > frame.min_doppler, frame.max_delay > 0, angles is not None]
    size = paths.gains.size
    free = np.concatenate([np.ones(2 * size, bool), np.repeat(axes, count)])
    variances, nmse = np.full(len(free), np.inf), np.inf

    if free.sum() <= 2 * cells.count * array.count:
        atoms = cells.atoms(paths)
        signals = _of_gains(frame, paths, atoms, np.ones(paths.gains.shape))
        for slopes in cells.slopes(paths):
            signals += Signals.each(gains, slopes)
        by_sine = gains * 2j * np.pi * (array.spacing or 0) * np.arange(array.count)
        which = np.append(signals.which, np.arange(count))
        signals = Signals(np.concatenate([signals.gains, by_sine]), which, signals.shapes)
        products = _beside_clutter(cells, signals, noise_var, paths, clutter)
        rows = np.append(np.arange(size), np.arange(len(signals)))[free]
        turns = np.where(np.arange(len(rows)) < size, 1j, 1)
        information = 2 * (np.outer(turns.conj(), turns) * products[np.ix_(rows, rows)]).real
        if (covariance := _inverse(information)) is not None:
            variances = np.zeros(len(free))
            variances[free] = covariance.diagonal()
            weights, shapes = turns[:, None] * signals.gains[rows], np.eye(3 * count)[which[rows]]
            errors = shapes.T @ (covariance * (weights @ weights.conj().T)) @ shapes
            changes = (_change(paths, each) for each in _roots(errors))
            nmse = sum(channel_energy(frame, change) for change in changes) / energy

    dopplers, delays, sines = variances[2 * size :].reshape(3, count)
    if angles is not None:
        angles = sines * (180 / np.pi / np.cos(np.radians(angles))) ** 2
    parts = variances[: 2 * size].reshape(2, *paths.gains.shape)
    return Bound(parts.sum(axis=0), dopplers, delays, nmse, angles)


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
    cells, sizes = Cells.of(frame, leakage, margin, sent), np.abs(true.gains)
    heard = cells.read(checked_received(frame, received).reshape(-1, *frame.shape))
    if not len(true):
        return true
    signals = _of_gains(frame, true, cells.atoms(true), sizes)
    count, observed = len(signals), Signals.each(np.eye(frame.antennas, dtype=complex), heard)
    products = cells.products(signals + observed, noise_var, true)[:count]
    weights = np.linalg.lstsq(products[:, :count] + np.eye(count), products[:, count:].sum(1))[0]
    return Paths(sizes * weights.reshape(sizes.shape), true.dopplers, true.delays, true.angles)


def _of_gains(frame: Frame, paths: Paths, atoms: Complex, sizes: Real) -> Signals:
    """The signal that each of the paths' gains multiplies, times its entry in `sizes`."""
    gains = antennas_of(frame).gains(Paths(sizes, paths.dopplers, paths.delays, paths.angles))
    return (Signals.each if paths.gains.ndim == 1 else Signals.apart)(gains, atoms)


def _beside_clutter(
    cells: Cells, signals: Signals, noise_var: float, paths: Paths, clutter: Paths | None
) -> Complex:
    """`Cells.products`, with the clutter's covariance added to C by Woodbury's identity."""
    if not clutter:
        return cells.products(signals, noise_var, paths)
    rays = _of_gains(cells.frame, clutter, cells.atoms(clutter), np.abs(clutter.gains))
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


def _change(paths: Paths, weights: Complex) -> Paths:
    """The sum of unit paths, their slopes in Doppler and their slopes in delay, by `weights`."""
    # A delay stays between its two whole numbers, since the channel may jump at those.
    above = np.ceil(paths.delays)
    delays = paths.delays.clip(above - 1 + _STEP, above - _STEP)
    own, *slopes = weights.reshape(3, -1)
    sides = np.array([[1], [-1]]) * _STEP / 2
    return Paths(
        np.ravel([own / 4 + slope / (2 * sides) for slope in slopes]),
        np.ravel([paths.dopplers + sides, paths.dopplers + 0 * sides]),
        np.ravel([delays + 0 * sides, delays + sides]),
    )
