"""The specular paths under one whitener, by Newtonized OMP: add, move and prune."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import gammainccinv

from gridevo.arrays import Complex, Integer, Mask, Real
from gridevo.estimators.engine.fit import Fit, Settings
from gridevo.estimators.engine.line import over_the_line, steering
from gridevo.estimators.engine.projection import (
    Projection,
    Uncertainty,
    damped_step,
    inner_products,
    laplace,
    normal_equations,
)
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

ALONGSIDE = 0.2
"""Of the highest peak, and well over its side lobes: other peaks so high are added with it."""

BEAM_STEP = 0.25
"""Of the lattice on a line, in beam widths."""

_NO_PHASE = np.zeros(3)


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
        self.bins = bins = math.prod(high - low + 1 for low, high in ranges)
        self.threshold = _threshold(settings.threshold, bins, 1 if self.line else self.antennas)
        self.most_paths = most_paths(settings, bins)
        self._widths = (self.bounds[1] - self.bounds[0]) * self.free
        self._y_energy = float(np.vdot(self.whitener.y, self.whitener.y).real)
        self.faintest = 0.0
        """After `run`, the weakest path's significance, in thresholds."""
        self.is_full = False
        """After `run`, whether it had no room for a further significant path."""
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
        now = self.move(now, next_path=np.inf)
        while True:  # each pass adds a path, and there is room for `most_paths`
            significance, parameters, powers = self._candidates(now)
            if not len(parameters):
                self.is_full = significance > self.threshold
                break
            variances = np.concatenate([now.variances, self._variances(powers)])
            grown = self.project(np.concatenate([now.parameters, parameters]), variances)
            grown = self.move(grown, significance)
            if now.cost - grown.cost < self.threshold:
                break
            now = grown
        if not self.is_full:  # else the model is too rough for fine steps
            now = self.move(now)
        while len(now.parameters):
            variances = self.uncertainty(now).gain_variances
            significances = (np.abs(now.gains) ** 2 / variances).sum(axis=0)
            kept = np.arange(len(significances)) != significances.argmin()
            self.faintest = float(significances.min()) / self.threshold
            if self.faintest > 1:
                break
            pruned = self.project(now.parameters[kept], now.variances[kept])
            pruned = self.move(pruned)
            if pruned.cost - now.cost > self.threshold:
                break
            now = pruned
        return now

    def project(self, parameters: Real, variances: Real) -> Projection:
        """The best gains for paths at `parameters`."""
        atoms = self.whitener.atoms(parameters)
        products = inner_products(atoms, self.whitener.y)
        if self.line:
            products = over_the_line(products, parameters[:, 2])
        solution = normal_equations(products, variances, self._y_energy)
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

    def uncertainty(self, at: Projection, phase_rates: Real = _NO_PHASE) -> Uncertainty:
        """The gains are taken at the middle of the measurement, or else turn at `phase_rates`."""
        return Uncertainty(*laplace(at.gains, at.solved, at.hessian, self._widths, phase_rates))

    def evidence(self, at: Projection, uncertainty: Uncertainty) -> float:
        """Laplace's approximation, for parameters that are uniform over the range."""
        evidence = -at.cost - self.whitener.logdet
        if paths := len(at.parameters):
            whole_bins = np.log1p(self.bounds[1] - self.bounds[0]) @ ~self.free
            evidence -= paths * (whole_bins - math.log(TYPICAL_PATHS))
            evidence -= uncertainty.logdet / 2
            evidence -= at.logdet + len(at.gains) * np.log(at.variances).sum()
        return float(evidence)

    def _variances(self, powers: Real) -> Real:
        """A gain's prior has heavy tails, so that one path may be far stronger than the rest."""
        return np.maximum(self._typical_variance, np.minimum(powers, self._energy) / 2)

    def _candidates(self, now: Projection) -> tuple[float, Real, Real]:
        """The nodes that best explain the residual: top significance, parameters and powers."""
        matched = self.lattice.correlate(self.residual(now))
        precisions = self.lattice.energies[:, None]
        nodes = list(self.nodes)
        if self.line:
            nodes.append(np.arange(self.bounds[0, 2], self.bounds[1, 2], BEAM_STEP))
            by_antenna = matched.reshape(self.antennas, *matched.shape[2:]).transpose(1, 2, 0)
            matched = (by_antenna @ steering(self.antennas, nodes[2]).conj())[None, None]
            precisions = self.antennas * precisions.mean(axis=0, keepdims=True)[..., None]
        precisions = precisions + 1 / self._typical_variance
        scores = (np.abs(matched) ** 2 / precisions).sum(axis=(0, 1))
        for axis in np.flatnonzero(~self.free):
            scores.swapaxes(0, axis)[nodes[axis] % 1 != 0] = 0
        significance = float(scores.max())
        room = self.most_paths - len(now.parameters)
        if significance < self.threshold / 2 or room <= 0:
            return significance, np.zeros((0, len(nodes))), np.zeros(0)
        least = min(max(ALONGSIDE * significance, 2 * self.threshold), significance)
        peaks = _peaks(scores, nodes, least, room)
        parameters = np.column_stack(
            [each[index] for each, index in zip(nodes, peaks, strict=True)]
        )
        powers = scores[peaks] / precisions[:, 0, peaks[0], peaks[1]].mean(axis=0).ravel()
        return significance, parameters, powers / (1 if self.line else self.antennas)


def _peaks(scores: Real, nodes: list[Real], least: float, most: int) -> tuple[Integer, ...]:
    """The indices of the `most` highest `scores` from `least` up, no two of them within a bin."""
    index = np.nonzero(scores >= least)
    if len(index[0]) == 1:
        return index
    positions = np.column_stack([each[own] for each, own in zip(nodes, index, strict=True)])
    left = scores[index]
    chosen: list[np.intp] = []
    while len(chosen) < most and left.max() >= least:
        chosen.append(left.argmax())
        left[(np.abs(positions - positions[chosen[-1]]) < 1).all(axis=1)] = -1
    return tuple(each[chosen] for each in index)


def most_paths(settings: Settings, bins: float) -> int:
    """`max_paths`, or by default from 5 to 32, the more the larger the range."""
    if settings.max_paths is not None:
        return settings.max_paths
    return round(min(max(5, min(bins / 2, 12), 1.8 * math.sqrt(bins)), 32))


@lru_cache(maxsize=256)
def _threshold(stated: float, bins: float, gains: int) -> float:
    """The significance that noise gives some node as seldom as it passes `stated` in the paper."""
    chance = min(math.exp(-min(stated, 600)) * PAPER_BINS / bins, 0.9)
    return max(float(gammainccinv(gains, chance)), stated - math.log(PAPER_BINS))
