"""The specular paths under one whitener, by Newtonized OMP: add, move and prune."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg import blas
from scipy.special import gammainccinv

from gridevo.arrays import Complex, Mask, Real
from gridevo.estimators.engine.fit import Fit, Settings
from gridevo.estimators.engine.line import over_the_line, steering
from gridevo.estimators.engine.projection import Projection, damped_step, normal_equations
from gridevo.estimators.engine.protocols import Measurement

TYPICAL_PATHS = 5
"""The prior's mean number of paths."""

PAPER_BINS = 45
"""The size of the range for which `threshold` is stated."""

MOST_STEPS = 16
"""Of Levenberg-Marquardt, in one move."""

SETTLED = 0.05
"""For each path, a fall in cost that is not worth another step."""

ROUGHLY = 0.05
"""Of what further paths may explain: smaller steps can wait for those."""

PLAIN = 1.5
"""Thresholds of significance, beyond which a path is not tried for pruning."""


class Search:
    """Holds the whitener that `fit`'s noise and DMC make, and the lattice of `fit`'s nodes."""

    def __init__(self, measurement: Measurement, settings: Settings, fit: Fit) -> None:
        doppler, delay, dmc = measurement.doppler, measurement.delay, fit.dmc
        self.whitener = measurement.whitener(fit)
        self.nodes = (dmc.dopplers, dmc.delays) if dmc else (doppler.nodes, delay.nodes)
        self.lattice = self.whitener.lattice(
            doppler.vectors(self.nodes[0]), delay.vectors(self.nodes[1])
        )
        self.line = fit.hypothesis.line
        self.antennas = self.whitener.y.shape[0] * self.whitener.y.shape[1]
        ranges = [(doppler.low, doppler.high), (delay.low, delay.high)]
        ranges += [settings.array.beam_range] * self.line
        self.bounds: Real = np.array(ranges).T.copy()
        self.free: Mask = ~np.array([*fit.hypothesis.whole, False][: len(ranges)])
        bins = math.prod(high - low + 1 for low, high in ranges)
        self.threshold = _threshold(settings.threshold, bins, 1 if self.line else self.antennas)
        self.most_paths = most_paths(settings, bins)
        self._y_adjoint = self.whitener.y.conj().swapaxes(1, 2)
        self._y_energy = float(np.vdot(self.whitener.y, self.whitener.y).real)
        self.faintest = 0.0
        """After `run`, the weakest path's significance, in thresholds."""
        self._tolerance = SETTLED / 2 * fit.unknowns * self.antennas
        self._energy = measurement.energy
        faintest = settings.threshold * measurement.error_variance(fit.noise)
        self._typical_variance = max(
            measurement.energy / settings.ridge, min(faintest, measurement.most_energy / 2)
        )

    def start(self, fit: Fit) -> Projection:
        """At the paths of an earlier fit."""
        powers = fit.powers if len(fit.powers) else np.zeros(len(fit.parameters))
        return self.project(fit.parameters, self._variances(powers))

    def run(self, now: Projection) -> Projection:
        """Add paths while each lowers the cost by the threshold; prune those that no longer do."""
        now = self.move(now)
        while len(now.parameters) < self.most_paths:
            significance, parameters, power = self._candidate(now)
            if significance < self.threshold / 2:
                break
            variances = np.append(now.variances, self._variances(np.array([power])))
            grown = self.project(np.vstack([now.parameters, parameters]), variances)
            grown = self.move(grown, significance)
            if now.cost - grown.cost < self.threshold:
                break
            now = grown
        now = self.move(now)
        while len(now.parameters):
            variances = self.gain_variances(now)
            significances = (np.abs(now.gains) ** 2 / variances).sum(axis=0)
            kept = np.arange(len(significances)) != significances.argmin()
            self.faintest = float(significances.min()) / self.threshold
            if self.faintest > PLAIN:
                break
            pruned = self.move(self.project(now.parameters[kept], now.variances[kept]))
            if pruned.cost - now.cost > self.threshold:
                break
            now = pruned
        return now

    def project(self, parameters: Real, variances: Real) -> Projection:
        """The best gains for paths at `parameters`."""
        atoms = self.whitener.atoms(parameters)
        gram = _gram(atoms)
        matched: Complex = (atoms @ self._y_adjoint).conj()
        if self.line:
            gram, matched = over_the_line(gram, matched, parameters[:, 2])
        solution = normal_equations(gram, matched, variances, self._y_energy)
        return Projection(parameters, variances, atoms[:, : len(parameters)], *solution)

    def move(self, now: Projection, next_path: float = 0.0) -> Projection:
        """All paths at once, by Levenberg-Marquardt; roughly, if a significant path may follow."""
        damping = 1e-3
        for _ in range(MOST_STEPS if len(now.parameters) else 0):
            parameters, promised = damped_step(
                now.parameters, now.gradient, now.hessian, damping, self.bounds, self.free
            )
            unexplained = min(next_path, now.cost - self.whitener.y.size)
            if promised < max(SETTLED * len(parameters), self._tolerance, ROUGHLY * unexplained):
                break
            moved = self.project(parameters, now.variances)
            if moved.cost < now.cost:
                now = moved
                damping /= 4
            else:
                damping = 10 * damping + 0.01
        return now

    def antenna_gains(self, at: Projection) -> Complex:
        """[antennas, paths]."""
        return at.gains * steering(self.antennas, at.parameters[:, 2]) if self.line else at.gains

    def residual(self, at: Projection) -> Complex:
        """The whitened measurement without the paths, in its shape."""
        systems, sides, _ = self.whitener.y.shape
        gains = self.antenna_gains(at).reshape(systems, sides, len(at.parameters))
        return self.whitener.y - gains @ at.atoms

    def basis(self, at: Projection) -> Complex:
        """[B, paths, values]: rows that span the whitened atoms, and are orthonormal if plain."""
        values, vectors = np.linalg.eigh(at.solved[:, :, : len(at.parameters)])
        roots = vectors * np.sqrt(np.maximum(values, 0))[:, None]
        return roots.swapaxes(1, 2) @ at.atoms

    def covariance(self, at: Projection) -> Real:
        """The posterior covariance of the parameters, which are uniform over the range a priori."""
        widths = np.maximum((self.bounds[1] - self.bounds[0]) * self.free, 1e-9)
        prior = np.repeat(12 / widths**2, len(at.parameters))
        return np.linalg.inv(2 * at.hessian + np.diag(prior))

    def gain_variances(self, at: Projection, phase_rates: Sequence[float] = ()) -> Real:
        """[antennas, paths]: a gain's error also follows those of all parameters.

        Its own path's turn it too, at the `phase_rates` that the atoms' slopes leave out.
        """
        paths, axes = at.parameters.shape
        follows = at.solved[:, :, paths:] * np.tile(at.gains, axes)[:, None]
        own = np.arange(paths)
        for axis, rate in enumerate(phase_rates):
            follows[:, own, axis * paths + own] += 1j * rate * at.gains
        moved = np.vecdot(follows, follows @ self.covariance(at)).real
        return at.solved.diagonal(0, 1, 2).real + moved

    def evidence(self, at: Projection) -> float:
        """Laplace's approximation, for parameters that are uniform over the range."""
        paths = len(at.parameters)
        widths = self.bounds[1] - self.bounds[0]
        spans = np.repeat(widths * self.free, paths)
        sharpness = np.eye(len(spans)) + spans * at.hessian * spans[:, None] / np.pi
        of_parameters = np.linalg.slogdet(sharpness)[1] / 2
        of_parameters += paths * (np.log1p(widths) @ ~self.free - math.log(TYPICAL_PATHS))
        of_gains = at.logdet + len(at.gains) * np.log(at.variances).sum()
        return float(-at.cost - self.whitener.logdet - of_gains - of_parameters)

    def _variances(self, powers: Real) -> Real:
        """A gain's prior has heavy tails, so that one path may be far stronger than the rest."""
        return np.maximum(self._typical_variance, np.minimum(powers, self._energy) / 2)

    def _candidate(self, now: Projection) -> tuple[float, Real, float]:
        """The node that best explains the residual: its significance, parameters and power."""
        matched = self.lattice.correlate(self.residual(now))
        precisions = self.lattice.energies[:, None]
        nodes = list(self.nodes)
        if self.line:
            nodes.append(np.arange(self.bounds[0, 2], self.bounds[1, 2], 0.5))
            by_antenna = matched.reshape(self.antennas, *matched.shape[2:]).transpose(1, 2, 0)
            matched = (by_antenna @ steering(self.antennas, nodes[2]).conj())[None, None]
            precisions = self.antennas * precisions.mean(axis=0, keepdims=True)[..., None]
        precisions = precisions + 1 / self._typical_variance
        scores = (np.abs(matched) ** 2 / precisions).sum(axis=(0, 1))
        for axis in np.flatnonzero(~self.free):
            scores.swapaxes(0, axis)[nodes[axis] % 1 != 0] = 0
        best = np.unravel_index(scores.argmax(), scores.shape)
        parameters = np.array([each[index] for each, index in zip(nodes, best, strict=True)])
        gains = matched[:, :, *best] / precisions[:, :, best[0], best[1]].reshape(-1, 1)
        return float(scores[best]), parameters, float(np.vdot(gains, gains).real) / gains.size


def _gram(rows: Complex) -> Complex:
    """[B, n, n]: conj(rows) rows^T. BLAS takes half the time for it, once it is large."""
    if rows.size * rows.shape[1] < 2**18:
        return rows.conj() @ rows.swapaxes(1, 2)
    upper = np.array([blas.zherk(1.0, each.T, trans=2) for each in rows])
    return upper + np.triu(upper, 1).conj().swapaxes(1, 2)


def most_paths(settings: Settings, bins: float) -> int:
    """`max_paths`, or by default from 5 to 32, the more the larger the range."""
    if settings.max_paths is not None:
        return settings.max_paths
    return round(min(max(5, min(bins / 2, 12), 1.8 * math.sqrt(bins)), 32))


@lru_cache(maxsize=256)
def _threshold(stated: float, bins: float, gains: int) -> float:
    """The significance that noise gives some node as seldom as it passes `stated` in the paper."""
    chance = math.exp(-min(stated, 600)) * min(PAPER_BINS / bins, 1)
    return max(float(gammainccinv(gains, chance)), stated)
