"""How well any estimator could do from the cells that it reads."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gridevo import checks
from gridevo.arrays import Complex, Real
from gridevo.model.echoes import echo_slopes, echoes
from gridevo.model.frame import Frame, scheme_of, waveform_of, window_of
from gridevo.model.operators import channel_operator
from gridevo.model.paths import Paths
from gridevo.model.window import Window
from gridevo.printing import Table, Tabular
from gridevo.theory.leakage import leakage as leakage_of

_STEP = 1e-3  # bins, for the channel's derivative; its error is a few parts in a million


@dataclass(frozen=True, eq=False, repr=False)
class Bound(Tabular):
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

    def _table(self) -> Table:
        names = "gain", "Doppler (bins)", "delay (bins)"
        errors = np.sqrt([self.gains, self.dopplers, self.delays]).T
        rows = [{name: f"{x:.2g}" for name, x in zip(names, row, strict=True)} for row in errors]
        return Table(rows, f"Bound: NMSE {10 * np.log10(self.nmse):.1f} dB, and these RMS errors")


def cramer_rao(
    frame: Frame,
    paths: Paths,
    noise_var: float,
    *,
    leakage: bool = True,
    margin: int | None = 0,
    sent: ArrayLike | None = None,
) -> Bound:
    """The Cramér-Rao bound for the cells that are read, the inverse of 2 Re(J^H C^-1 J).

    J holds the derivatives of the pilots' response in each gain, Doppler and delay. C is the noise
    plus, with `leakage`, the covariance of the data that reaches those cells. Data counts as
    Gaussian, and what its covariance could tell of the paths is left out. Where the cells cannot
    identify the paths (more unknowns than observations, or paths that coincide), all is infinite.

    With the single pilot, the cells are its window and `margin` more on each side; None takes
    those that `refined` reads by default. With other pilots, or a known `sent` grid, they are all.

    >>> cramer_rao(Frame(), Paths([1], [0], [2]), noise_var=0.01, leakage=False)
    Bound: NMSE -46.5 dB, and these RMS errors
      gain  Doppler (bins)  delay (bins)
    0.0067          0.0013        0.0014
    """
    waveform, count = waveform_of(frame), len(paths)
    energy, noise_var = waveform.channel(paths).energy(), checks.positive("noise_var", noise_var)
    if not energy:
        raise ValueError("the channel has no power, so it has no bound")
    cells = _Cells.of(frame, leakage, margin, sent)
    unknown = Bound(*np.full((3, count), np.inf), nmse=np.inf)  # type: ignore[misc]
    # An axis on which the range has no width is known.
    free = np.repeat(
        [True, True, frame.max_doppler > frame.min_doppler, frame.max_delay > 0], count
    )
    if free.sum() > 2 * cells.count:
        return unknown

    places, gains = (paths.dopplers, paths.delays), paths.gains[:, None, None]
    atoms = echoes(waveform, cells.slots, *places)
    slopes = (gains * each for each in echo_slopes(waveform, cells.slots, *places))
    rows = cells.read(scheme_of(frame).to_grid(np.concatenate([atoms, 1j * atoms, *slopes])[free]))
    information = 2 * (rows.conj() @ cells.solve(paths, noise_var, rows).T).real
    lengths = np.sqrt(information.diagonal().clip(min=1e-300))
    values, vectors = np.linalg.eigh(information / np.outer(lengths, lengths))
    if values[0] < 1e-14:
        return unknown
    # Each column is one independent direction of error, at one standard deviation.
    errors = np.zeros((4 * count, len(values)))
    errors[free] = vectors / np.sqrt(values) / lengths[:, None]
    real, imaginary, dopplers, delays = np.sum(errors**2, axis=1).reshape(4, count)
    changes = (_change(paths, error.reshape(4, count)) for error in errors.T)
    error_energy = sum(waveform.channel(change).energy() for change in changes)
    return Bound(real + imaginary, dopplers, delays, error_energy / energy)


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
    """The linear MMSE gains for one received grid, told the true positions and powers.

    It is a reference for comparisons, and no estimator. It reads the cells that `cramer_rao` does.
    """
    noise_var, cells = (
        checks.positive("noise_var", noise_var),
        _Cells.of(frame, leakage, margin, sent),
    )
    sizes = np.abs(true.gains)
    slots = echoes(waveform_of(frame), cells.slots, true.dopplers, true.delays)
    atoms = cells.read(scheme_of(frame).to_grid(slots)) * sizes[:, None]
    solved = cells.solve(true, noise_var, atoms).conj()
    y = cells.read(checks.grid("received", received, frame.shape)[None])[0]
    weights = np.linalg.lstsq(solved @ atoms.T + np.eye(len(true)), solved @ y)[0]
    return Paths(sizes * weights, true.dopplers, true.delays)


@dataclass(frozen=True)
class _Cells:
    """What is known to have been sent, which cells are read, and whether data disturbs them."""

    frame: Frame
    slots: Complex
    window: Window | None
    with_data: bool

    @classmethod
    def of(
        cls, frame: Frame, with_data: bool, margin: int | None, sent: ArrayLike | None
    ) -> "_Cells":
        to_slots = scheme_of(frame).to_slots
        if sent is not None:
            return cls(frame, to_slots(checks.grid("sent", sent, frame.shape)), None, False)
        margin = None if margin is None else checks.whole("margin", margin)
        window = window_of(frame, margin) if frame.pilots is None else None
        return cls(
            frame, to_slots(frame.embed()), window, with_data and bool(frame.data_mask.any())
        )

    @property
    def count(self) -> int:
        return self.window.rows.size * self.window.columns.size if self.window else self.slots.size

    def read(self, grids: Complex) -> Complex:
        """[grids, cells]."""
        return (grids[:, *self.window.index] if self.window else grids).reshape(-1, self.count)

    def solve(self, paths: Paths, noise_var: float, rows: Complex) -> Complex:
        """C^-1 times each of `rows`."""
        if not self.with_data:
            return rows / noise_var
        if self.window:
            values, vectors = np.linalg.eigh(leakage_of(self.frame, self.window, paths))
            return (rows @ vectors.conj() / (values.clip(min=0) + noise_var)) @ vectors.T
        from scipy.sparse.linalg import LinearOperator, cg

        h, mask = channel_operator(self.frame, paths), self.frame.data_mask.ravel()
        covariance = LinearOperator(
            h.shape, lambda x: h.matvec(mask * h.rmatvec(x)) + noise_var * x, dtype=complex
        )
        return np.array([cg(covariance, row, rtol=1e-5, maxiter=2000)[0] for row in rows])


def _change(paths: Paths, change: Real) -> Paths:
    """dH, to first order, for a change of [real, imaginary, Doppler, delay] of each path."""
    step = _STEP / max(np.abs(change[2:]).max(), _STEP)
    # A delay stays between its two whole numbers, since the channel may jump at those.
    above = np.ceil(paths.delays)
    delays = paths.delays.clip(above - 1 + _STEP, above - _STEP)
    real, imaginary, by_doppler, by_delay = step * change / 2
    return Paths(
        np.concatenate([real + 1j * imaginary + sign * paths.gains for sign in (1, -1)]) / step,
        np.concatenate([paths.dopplers + sign * by_doppler for sign in (1, -1)]),
        np.concatenate([delays + sign * by_delay for sign in (1, -1)]),
    )
