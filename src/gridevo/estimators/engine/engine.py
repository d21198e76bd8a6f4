"""One measurement's engine: it fits under each plausible belief, and the evidence weighs them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.atoms import tabulate
from gridevo.estimators.dictionary.lattice import axes_over
from gridevo.estimators.engine.beliefs import REFINEMENTS, Belief
from gridevo.estimators.engine.covariance import Disturbance, Variances
from gridevo.estimators.engine.evidence import TYPICAL_PATHS
from gridevo.estimators.engine.fit import Start, fit
from gridevo.estimators.engine.fitted import Fitted, shared_phases
from gridevo.estimators.engine.lattice import Lattice, lattice_of
from gridevo.estimators.engine.move import Prior
from gridevo.estimators.engine.scatter import synthesised
from gridevo.estimators.engine.search import FEW
from gridevo.estimators.engine.variances import profile_around
from gridevo.model.antennas import AntennaArray
from gridevo.model.response import Response

_MOST_PATHS = 48  # a fit costs their square, and the diffuse part stands in for the rest
_CROWDED, _SKETCHED = 8, 12  # paths: with the first a channel may be dense, and a sketch ends
_UNEXPLAINED, _PLAINLY = 4.0, 8.0  # standard deviations of a sketch's misfit
_FEWEST_STEPS = 4  # of the lattice, so that a narrow range has a profile too
_NORMAL = [-1.73, 0, 1.73], [1 / 6, 2 / 3, 1 / 6]  # Gauss-Hermite nodes and weights
_DIRECT = 0.3  # of the power: a path so strong may stand out of dense scatter
_TINY = 40  # cells, too few to show by their misfit that scatter is missing
_STATED = 6.0  # log odds that a line holds, since the user has said so
_HOPELESS = 20.0  # a fit that lags by so much seldom wins on a better measurement
_PLAIN = 5.0  # the log of a typical path's SNR, below which the data narrows it less


@dataclass(frozen=True)
class Settings:
    """`Refined`'s options, checked."""

    resolution: tuple[float, float]
    threshold: float
    ridge: float
    max_paths: int | None
    max_rounds: int
    priors: bool
    array: AntennaArray
    faintest: float = 0.0  # the significance at which a path must be measured without shrinkage


@dataclass(frozen=True)
class Measured:
    """What a frame shows of its channel, in the cells of a `Response`."""

    y: Complex  # [cells, antennas]
    known: Disturbance
    energy: float  # of the channel, roughly
    floor: float  # the variance of a lone path's gain, but for the white noise's part
    ceiling: float = 1e9  # on the channel's energy: scatter over a whole window looks like noise


Revision = Callable[[Fitted], Measured | None]


class Engine:
    """For a response over a range. It keeps nothing between frames."""

    def __init__(self, response: Response, bounds: Real, settings: Settings, jumps: bool) -> None:
        self.table, self._settings = tabulate(response, bounds, centred=True), settings
        steps = np.minimum(settings.resolution, (bounds[1] - bounds[0]) / _FEWEST_STEPS + 1e-9)
        self._jumps, self._axes = jumps, axes_over(bounds, tuple(steps))
        self._whole = [np.arange(np.ceil(low), np.floor(high) + 1) for low, high in bounds.T]
        self._lattice, self.bounds = lattice_of(self.table, *self._axes), bounds
        first, last = self._lattice.rows[0, [0, -1]]
        if len(self._axes[0]) > 2 and abs(np.vdot(first, last)) > 0.9 * np.vdot(first, first).real:
            # The range's ends are aliases, and a path that starts at the wrong one stays there.
            self._axes[0] = (self._axes[0][1:] + self._axes[0][:-1]) / 2
            self._lattice = lattice_of(self.table, *self._axes)
        if settings.array.tells_angles:
            self.bounds = np.column_stack([bounds, settings.array.beam_range])
        self._bins = bins = math.ceil(np.prod(bounds[1] - bounds[0] + 1))
        # A wider range gives noise more chances to look like a path.
        wider = max(1.25 * math.log(bins / 45), -settings.threshold / 2)
        self.threshold = min(settings.threshold + wider, settings.faintest or math.inf)
        self._ridge = min(settings.ridge, 1.5 * bins)

    def sketch(self, seen: Measured, noise: float, before: Fitted | None = None) -> Fitted:
        """The strongest few paths, with no scatter: enough to tell which beliefs to try."""
        places = before.places if before else np.empty((0, 2))
        powers = before.solution.powers if before else np.empty(0)
        most = max(_SKETCHED, len(powers))
        return self.run(seen, Belief(), places, powers, noise, most=most)

    def infer(self, seen: Measured, sketch: Fitted, revised: Revision | None = None) -> Fitted:
        """The fit under the likeliest belief, with those that are nearly as likely.

        If the disturbance depends on the channel, `revised` may give a better one for a first fit.
        """
        rough, tried = sketch.solution, []
        crowded, misfit = sketch.distinct >= _CROWDED, rough.misfit / math.sqrt(len(seen.y))
        faint = seen.energy < math.exp(_PLAIN) * sketch.floor or len(seen.y) < _TINY
        if self._settings.priors and (crowded or faint or misfit > _UNEXPLAINED):
            tried.append(self._under(seen, Belief(dense=True), sketch))
        if not tried or misfit < _PLAINLY or sketch.distinct < FEW or tried[0].distinct > 2:
            tried.append(self._under(seen, Belief(), sketch))
        best, work = max(tried, key=_evidence), sketch.operations
        paths = sketch if best.belief.dense else best
        if revised and (again := revised(best)):
            work += sum(each.operations for each in tried)
            seen, tried = again, self._again(again, tried, best.noise)
        for narrowed in REFINEMENTS[: None if self._settings.priors else 1]:
            best = max(tried, key=_evidence)
            if belief := narrowed(best.belief, paths.solution, self.bounds):
                tried.append(self._under(seen, belief, best))
        return _weighed(tried, work)

    def refit(self, seen: Measured, before: Fitted, noise: float) -> Fitted:
        """From an earlier fit to the same channel, under its belief and its nearest rival's."""
        return _weighed(self._again(seen, [before, *(fit for _, fit in before.rivals)], noise), 0)

    def response_to(self, fitted: Fitted) -> Complex:
        """[cells, antennas]: what a fit, by any engine over this range, makes of it all."""
        found, lattice, rates = fitted.solution, fitted.lattice, self.table.phase_rates
        gains, scatter = found.gains, found.scatter
        if fitted.phase_rates is not rates:
            lattice, turns = lattice_of(self.table, *lattice[:2]), rates - fitted.phase_rates
            gains = gains * shared_phases(turns, fitted.places)
            scatter = scatter * shared_phases(turns, fitted.lattice_places).reshape(
                *scatter.shape[:2], 1
            )
        return synthesised(self.table, lattice, found.places, gains, scatter)

    def distance(self, one: Fitted, other: Fitted | None) -> float:
        """The energy of the difference of two fits' channels, whatever each was fitted to."""
        sums = self.response_to(one) - (self.response_to(other) if other else 0)
        return float(np.vdot(sums, sums).real) / one.solution.gains.shape[1]

    def run(
        self,
        seen: Measured,
        belief: Belief,
        places: Real,
        powers: Real,
        noise: float,
        diffuse: Real | None = None,
        most: int | None = None,
    ) -> Fitted:
        """One fit. With `most`, it is of so many paths alone."""
        lattice, settings, antennas = self._lattice_for(belief), self._settings, seen.y.shape[1]
        room = (
            self._bins
            if all(belief.whole)
            else max(-(-self._bins // 3), TYPICAL_PATHS) * (1 + belief.line)
        )
        room = min(
            self._bins, min(room, _MOST_PATHS) if settings.max_paths is None else settings.max_paths
        )
        energy = max(seen.energy, self._ridge * settings.faintest * (noise + seen.floor) * 5)
        snr = energy / TYPICAL_PATHS / (noise + seen.floor)
        stiffness = 0.5 / belief.spread**2 if belief.spread and not belief.dense else 0.0
        narrower = math.log(np.ptp(self.bounds[:, 0]) + 1) if stiffness else 0.0
        easier = max(_PLAIN - math.log1p(snr), 0) + narrower
        threshold = max(self.threshold - easier, self.threshold / 2)
        # Noise gives each further gain about 1, and the chance of much more must stay the same.
        spare = antennas - 1 + math.sqrt(2 * (antennas - 1) * threshold) * 0.75
        spare = 1.25 * math.log(antennas) if belief.line else spare
        prior = Prior(
            self.bounds if belief.line else self.table.bounds,
            (*belief.whole, False),
            self._jumps,
            belief.centre,
            stiffness,
            energy,
            energy / self._ridge,
            threshold + spare,
            room if most is None else min(most, room),
            seen.ceiling if most is None else 0.0,
        )
        if diffuse is None:
            diffuse = np.zeros((len(lattice.delays), len(lattice.dopplers)))
        noise = min(max(noise, seen.known.least_noise), seen.known.most_noise)
        start = Start(places, powers, Variances(noise, diffuse))
        rounds = settings.max_rounds if most is None else 1
        found = fit(self.table, lattice, prior, seen.known, seen.y, start, rounds)
        (cells, size), columns = seen.known.colour.shape, 3 * len(found.powers) + antennas
        work = (found.rounds + 1) * cells * (size**2 // 3 + 2 * columns * (size + columns))
        noise, rates = found.variances.noise, self.table.phase_rates
        return Fitted(
            found, belief, lattice, rates, self.threshold + spare, noise, noise + seen.floor, work
        )

    def _again(self, seen: Measured, earlier: list[Fitted], noise: float) -> list[Fitted]:
        """The best sparse fit and the best dense one, on a new measurement, if they have hope."""
        ranked = sorted(earlier, key=_evidence)
        hopeful = {
            each.belief.dense: each
            for each in ranked
            if each.evidence > ranked[-1].evidence - _HOPELESS
        }
        return [
            self.run(seen, belief, found.places, found.powers, noise, found.variances.diffuse)
            for belief, found in ((each.belief, each.solution) for each in hopeful.values())
        ]

    def _under(self, seen: Measured, belief: Belief, source: Fitted) -> Fitted:
        """A fit that starts from one under another belief."""
        (places, _, powers), lattice = source.solution[:3], self._lattice_for(belief)
        noise, diffuse = source.noise, source.solution.variances.diffuse
        if belief.line and not source.belief.line:
            beams = self._settings.array.best_beams(source.solution.gains)
            places = np.column_stack([places, beams.clip(*self.bounds[:, 2])])
        if belief.dense and not source.belief.dense:
            level = np.sort(powers)[-3:][0] if len(powers) else 0.0
            direct, shares = powers > _DIRECT * powers.sum(), powers.clip(max=level)
            diffuse = profile_around(lattice, places, shares)
            diffuse += max(seen.energy - powers.sum(), 0) * (len(powers) < FEW) / diffuse.size
            places, powers = places[direct], powers[direct]
        elif lattice is not source.lattice:
            shares = diffuse.ravel()
            diffuse = profile_around(lattice, source.lattice_places, shares) * shares.any()
        if belief.dense and belief.spread:
            diffuse = np.outer(diffuse.sum(axis=1), [0] * (diffuse.shape[1] - 3) + _NORMAL[1])
        if any(belief.whole):
            places, own = places.copy(), places[:, :2]
            places[:, :2] = np.where(belief.whole, own.round(), own).clip(*self.table.bounds)
        return self.run(seen, belief, places, powers, noise, diffuse)

    def _lattice_for(self, belief: Belief) -> Lattice:
        if not (belief.spread or any(belief.whole)):
            return self._lattice
        dopplers, delays = (
            whole if on_bins and len(whole) else axis
            for axis, whole, on_bins in zip(self._axes, self._whole, belief.whole, strict=True)
        )
        if belief.spread:
            near = belief.centre + belief.spread * np.array(_NORMAL[0])
            dopplers = np.append(dopplers, near) if belief.dense else near
        return lattice_of(self.table, dopplers.clip(*self.table.bounds[:, 0]), delays)


def _weighed(tried: list[Fitted], work: int) -> Fitted:
    best = max(tried, key=_evidence)
    rivals = tuple(
        (math.exp((_evidence(each) - _evidence(best)) / _temperature(each, best)), each)
        for each in tried
        if each is not best
    )
    return replace(best, rivals=rivals, operations=work + sum(each.operations for each in tried))


def _temperature(one: Fitted, other: Fitted) -> float:
    """How far off the difference of their log evidence may be: a profile is hard to price."""
    return 8.0 if one.belief._replace(dense=other.belief.dense) == other.belief else 2.0


def _evidence(fitted: Fitted) -> float:
    return fitted.evidence + _STATED * fitted.belief.line
