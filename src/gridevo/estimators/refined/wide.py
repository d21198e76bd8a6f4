"""Distinct paths anywhere in a range too wide to tabulate, as a radar has.

New paths come from a delay-Doppler map of the residual. All then move by Levenberg-Marquardt.
"""

from dataclasses import dataclass

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.refined.fitted import Fitted, Settings
from gridevo.estimators.refined.uncertainty import PRESSED, Uncertainty
from gridevo.model.ambiguity import cross_ambiguity, half_bins
from gridevo.model.echoes import echo_slopes, echoes
from gridevo.model.slots import to_grid, to_slots
from gridevo.model.waveforms.base import Waveform

_MAX_TRIALS = 20
_TOLERANCE = 0.05
_PROMISING = 0.5  # of the threshold: a point off the map's may bring this much less
_PEAKS_A_MAP = 8


@dataclass(frozen=True)
class _Fit:
    positions: Real  # [P, 2]
    gains: Complex
    atoms: Complex  # [P, cells], whitened
    covariance: Complex  # [P, P]: of the gains, with the positions held
    left: Complex  # [cells]
    cost: float

    @property
    def level(self) -> float:
        """What is left in a whitened cell."""
        return self.cost / max(self.left.size - 2 * len(self.gains), 1)

    @property
    def significance(self) -> Real:
        return np.abs(self.gains) ** 2 / self.covariance.diagonal().real / self.level


class WideSearch:
    """It has no diffuse part, and no prior on the positions."""

    unknowns = 0

    def __init__(self, waveform: Waveform, bounds: Real, settings: Settings) -> None:
        self.waveform, self.bounds, self.settings = waveform, bounds, settings
        self.threshold, self.most = settings.threshold_over(bounds), settings.paths_over(bounds)

    def fit(
        self, sent: Complex, received: Complex, weights: Real, energy: float, before: Fitted | None
    ) -> tuple[Fitted, Complex]:
        """As `Regression.fit`."""
        start = before.positions[: before.distinct] if before else np.empty((0, 2))
        problem = _Problem(self, to_slots(sent), received, weights)
        fit, rounds, converged = problem.moved(problem.at(start, problem.y), problem.y), 0, False
        while rounds < self.settings.max_rounds and not converged:
            grown = problem.with_peaks(fit)
            rounds, converged = rounds + 1, grown is fit
            fit = fit if converged else problem.pruned(problem.moved(grown, problem.y))
        waveform = self.waveform
        rates = (
            2
            * np.pi
            * np.array([waveform.time_centre, -waveform.frequencies.mean(), -1 / waveform.period])
        )
        k, l = fit.positions.T
        turns = np.exp(1j * (k * (rates[0] + rates[2] * l) + rates[1] * l))
        fitted = Fitted(
            fit.gains * turns,
            fit.positions,
            rates,
            problem.uncertainty(fit, turns),
            self.threshold,
            diffuse_power=0.0,
            noise=0.0,
            floor=fit.level / problem.norm,
            rounds=rounds,
            converged=converged,
            operations=problem.operations,
        )
        return fitted, waveform.propagate(problem.slots, fitted.paths)


class _Problem:
    """One frame's whitened cells."""

    def __init__(
        self, search: WideSearch, slots: Complex, received: Complex, weights: Real
    ) -> None:
        self._search, self.slots, self._scales = search, slots, np.sqrt(weights)
        self._even, self.operations = not np.ptp(weights), 0
        self.y = self._whitened(to_slots(received)[None])[0]
        middle = self._whitened(
            echoes(search.waveform, slots, *search.bounds.mean(axis=0)[:, None])
        )
        self.norm = float(np.vdot(middle, middle).real)
        self._least = 1e-12 * float(np.vdot(self.y, self.y).real)

    def at(self, positions: Real, y: Complex) -> _Fit:
        """The best gains for paths at `positions`."""
        atoms = self._whitened(echoes(self._search.waveform, self.slots, *positions.T))
        return self._solved(positions, atoms, y)

    def moved(self, fit: _Fit, y: Complex) -> _Fit:
        """The nearest minimum of the misfit to `y`."""
        damping, (low, high), system = 1e-4, self._search.bounds, None
        for _ in range(_MAX_TRIALS if len(fit.gains) else 0):
            curvature, pull, _ = system = system or self._linearised(fit)
            place = fit.positions.ravel()
            held = np.where(
                pull > 0, (fit.positions >= high).ravel(), (fit.positions <= low).ravel()
            )
            damped = curvature + np.diag(damping * curvature.diagonal() + fit.level + 1e30 * held)
            step = np.linalg.solve(damped, pull * ~held) * ~held
            if not step @ pull > _TOLERANCE * fit.level:
                break
            trial = self.at((place + step.clip(-0.5, 0.5)).reshape(-1, 2).clip(low, high), y)
            if trial.cost < fit.cost:
                fit, damping, system = trial, damping / 3, None
            else:
                damping = max(8 * damping, 0.1)
        return fit

    def with_peaks(self, fit: _Fit) -> _Fit:
        """`fit` plus those peaks of the residual's map that earn their place; or `fit` itself."""
        search, left = self._search, fit.left.reshape(self.slots.shape)
        back = left * self._scales if self._even else to_slots(left * self._scales)
        heights = (
            np.abs(cross_ambiguity(search.waveform, self.slots, back, search.bounds)) ** 2
            / self.norm
        )
        axes, top = half_bins(search.bounds), heights.max()
        self.operations += 3 * len(heights) * left.size * int(np.log2(left.size)) // 2
        for _ in range(min(_PEAKS_A_MAP, search.most - len(fit.gains))):
            k, l = np.unravel_index(heights.argmax(), heights.shape)
            height = heights[k, l]
            if not height > max(_PROMISING * search.threshold * fit.level, top / 300):
                break
            heights[max(k - 3, 0) : k + 4, max(l - 3, 0) : l + 4] = 0
            new = self.at(np.array([[axes[0][k], axes[1][l]]]), fit.left)
            if np.vdot(fit.left, fit.left).real - new.cost < height / 2:
                continue  # it was a side lobe of a path that has been added since
            new = self.moved(new, fit.left)
            positions, atoms = (
                np.vstack([fit.positions, new.positions]),
                np.vstack([fit.atoms, new.atoms]),
            )
            grown = self._solved(positions, atoms, self.y)
            if not fit.cost - grown.cost > search.threshold * grown.level:
                break
            fit = grown
        return fit

    def pruned(self, fit: _Fit) -> _Fit:
        """Without the paths that the others can make up for."""
        while len(fit.gains) and fit.significance.min() < 8 * self._search.threshold:
            kept = np.arange(len(fit.gains)) != fit.significance.argmin()
            shrunk = self._solved(fit.positions[kept], fit.atoms[kept], self.y)
            if (np.abs(shrunk.positions - fit.positions[~kept]).max(axis=1) < 1.5).any():
                shrunk = self.moved(shrunk, self.y)
            if shrunk.cost - fit.cost > self._search.threshold * fit.level:
                break
            fit = shrunk
        return fit

    def uncertainty(self, fit: _Fit, turns: Complex) -> Uncertainty:
        """`turns` makes weights of the gains."""
        count, (low, high) = len(fit.gains), self._search.bounds
        curvature, pull, explained = self._linearised(fit)
        prior = np.tile(12 / np.maximum(high - low, 1e-15) ** 2, count)
        covariance = np.linalg.inv(2 * curvature / fit.level + np.diag(prior))
        among = fit.covariance * fit.level
        variances = among.diagonal() + np.sum(explained @ covariance * explained.conj(), axis=1)
        errors = np.column_stack([covariance.diagonal().reshape(count, 2), variances.real]).clip(
            min=0
        )
        steps = pull / (curvature.diagonal() + fit.level)
        wanted = fit.positions + steps.reshape(count, 2)
        pressed = (wanted != wanted.clip(low, high)) & (steps * pull > PRESSED * fit.level).reshape(
            count, 2
        )
        alone = np.sum(np.abs(fit.atoms) ** 2, axis=1) * np.abs(fit.gains) ** 2 / fit.level
        among = among * np.outer(turns, turns.conj())
        beyond = steps.reshape(count, 2) * pressed
        return Uncertainty(np.sqrt(errors), fit.significance, alone, among, beyond)

    def _whitened(self, slots: Complex) -> Complex:
        """[count, cells]. Even weights are the same on the slots as on the grid."""
        cells = (slots if self._even else to_grid(slots)) * self._scales
        self.operations += cells.size * int(np.log2(self.slots.size))
        return cells.reshape(len(cells), self.slots.size)

    def _solved(self, positions: Real, atoms: Complex, y: Complex) -> _Fit:
        adjoint, ridge = atoms.conj(), 1e-7 * self.norm
        covariance = np.linalg.inv(adjoint @ atoms.T + ridge * np.eye(len(atoms)))
        gains = covariance @ (adjoint @ y)
        left = y - gains @ atoms
        cost = np.vdot(left, left).real + self._least
        return _Fit(positions, gains, atoms, covariance, left, float(cost))

    def _linearised(self, fit: _Fit) -> tuple[Real, Real, Complex]:
        """The curvature and pull of the positions, and how the gains follow them."""
        slopes = np.stack(echo_slopes(self._search.waveform, self.slots, *fit.positions.T), axis=1)
        slopes = (
            self._whitened(slopes.reshape(-1, *self.slots.shape)) * fit.gains.repeat(2)[:, None]
        )
        adjoint = slopes.conj()
        overlaps = adjoint @ fit.atoms.T
        explained = fit.covariance @ overlaps.conj().T
        return (
            (adjoint @ slopes.T - overlaps @ explained).real,
            (adjoint @ fit.left).real,
            explained,
        )
