"""One fit under one belief: its prior, and where it starts."""

import math

import numpy as np

from gridevo.arrays import Real
from gridevo.estimators.dictionary.atoms import tabulate
from gridevo.estimators.dictionary.lattice import axes_over
from gridevo.estimators.engine.beliefs import Belief
from gridevo.estimators.engine.evidence import TYPICAL_PATHS
from gridevo.estimators.engine.fit import Start, fit
from gridevo.estimators.engine.fitted import Fitted
from gridevo.estimators.engine.jumps import on_both_sides
from gridevo.estimators.engine.measured import Measured, Settings
from gridevo.estimators.engine.problem import Prior
from gridevo.estimators.engine.search import FEW
from gridevo.estimators.engine.spreading import Spreading
from gridevo.model.response import Response

SKETCHED = 12
"""Paths at which a sketch ends: enough to tell a sparse channel from a dense one."""

PLAIN = 5.0
"""The log of a typical path's SNR, below which the data narrows it less."""

_MOST_PATHS = 48  # a fit costs their square, and the scatter stands in for the rest
_MOST_WORK = 10**7  # values times that square: past it, a frame would take minutes
_WIDE = 400  # bins, from which on the lattice's size rules the time
_FEWEST_STEPS = 4  # of the lattice, so that a narrow range has a profile too
_DIRECT = 0.5  # of the power: a path so strong may stand out of dense scatter
_FIRST_TURNS = 2  # of a dense fit's variances: its paths have drawn their profile already
_NONE: Real = np.empty(0)
_NO_PLACES: Real = np.empty((0, 2))


class Fitter:
    """For a response over a range."""

    def __init__(self, response: Response, bounds: Real, settings: Settings, jumps: bool) -> None:
        self.table, self._settings = tabulate(response, bounds, centred=True), settings
        self.bins = math.ceil(np.prod(bounds[1] - bounds[0] + 1))
        wanted = settings.resolution or (0.5, 0.25 if self.bins < _WIDE else 0.5)
        steps = np.minimum(wanted, (bounds[1] - bounds[0]) / _FEWEST_STEPS + 1e-9)
        self._jumps, self._axes, self.bounds = jumps, axes_over(bounds, tuple(steps)), bounds
        self._whole = [np.arange(np.ceil(low), np.floor(high) + 1) for low, high in bounds.T]
        first, last = response.doppler.values(bounds[:, 0])
        if len(self._axes[0]) > 2 and abs(np.vdot(first, last)) > 0.9 * np.vdot(first, first).real:
            # The range's ends are aliases, and a path that starts at the wrong one stays there.
            self._axes[0] = (self._axes[0][1:] + self._axes[0][:-1]) / 2
        if settings.array.tells_angles:
            self.bounds = np.column_stack([bounds, settings.array.beam_range])
        self.widths: list[float] = (self.bounds[1] - self.bounds[0]).tolist()
        # A wider range gives noise more chances to look like a path.
        wider = max(1.25 * math.log(self.bins / 45), -settings.threshold / 2)
        self._threshold = min(settings.threshold + wider, settings.faintest or math.inf)
        self._ridge = min(settings.ridge, 1.5 * self.bins)

    def sketch(self, seen: Measured, noise: float, before: Fitted | None = None) -> Fitted:
        """The strongest few paths, with no scatter: enough to tell which beliefs to try."""
        places, powers = _NO_PLACES, _NONE
        if before:
            places, powers = before.solution.places[:, :2].copy(), before.solution.powers
        prior = self._prior(seen, Belief(), noise, -math.inf)
        most = min(prior.max_paths, max(SKETCHED, len(powers)))
        prior = prior._replace(max_paths=most, room=max(most + 2, self.bins // 10), scatter=0.0)
        start = self._start(seen, Belief(), places, powers, noise)
        return self._run(seen, Belief(), prior, start._replace(max_turns=0))

    def again(
        self, seen: Measured, before: Fitted, noise: float, rival: float = math.nan
    ) -> Fitted:
        """A fit that goes on from one to an earlier measurement. For `rival`, see `Prior`."""
        belief, found = before.belief, before.solution
        start = self._start(seen, belief, found.places, found.powers, noise, found.diffuse)
        return self._run(seen, belief, self._prior(seen, belief, noise, rival), start)

    def under(
        self, seen: Measured, belief: Belief, source: Fitted, rival: float = math.nan
    ) -> Fitted:
        """A fit that starts from one under another belief."""
        found, channel = source.solution, source.channel
        places, powers = found.places, found.powers
        if belief.line and not source.belief.line:
            beams = self._settings.array.best_beams(found.gains.T @ seen.mixing.conj())
            places = np.column_stack([places, beams.clip(*self.bounds[:, 2])])
        if any(belief.whole):
            places, own = places.copy(), places[:, :2]
            places[:, :2] = np.where(belief.whole, own.round(), own).clip(*self.table.bounds)
            apart = list({tuple(each): p for p, each in enumerate(places.tolist())}.values())
            places, powers = places[apart], powers[apart]
        start = self._start(seen, belief, places, powers, source.noise)
        same_lattice = channel.dopplers is start.dopplers and channel.delays is start.delays
        if belief.dense and not source.belief.dense:
            start = _scattered(start, source, seen.energy)
        elif found.diffuse_power and same_lattice:
            start = start._replace(diffuse=found.diffuse)
            if belief.dense and belief.line and not source.belief.line:
                start = start._replace(max_turns=0)  # or scatter would hide what strays from it
        elif found.diffuse_power:
            seeds = np.stack(np.meshgrid(channel.dopplers, channel.delays), -1).reshape(-1, 2)
            start = start._replace(seeds=seeds, seed_powers=found.diffuse.reshape(len(seen.y), -1))
        return self._run(seen, belief, self._prior(seen, belief, source.noise, rival), start)

    def _start(
        self,
        seen: Measured,
        belief: Belief,
        places: Real,
        powers: Real,
        noise: float,
        diffuse: Real | None = None,
    ) -> Start:
        dopplers, delays = self._axes
        if any(belief.whole):
            dopplers, delays = (
                whole if on_bins and len(whole) else axis
                for axis, whole, on_bins in zip(self._axes, self._whole, belief.whole, strict=True)
            )
        if belief.spread:
            near = belief.centre + belief.spread * np.array([-1.73, 0, 1.73])  # Gauss and Hermite's
            dopplers = np.append(dopplers, near) if belief.dense else near
            dopplers = dopplers.clip(*self.table.bounds[:, 0])
        if diffuse is None:
            diffuse = np.zeros((len(seen.y), len(delays), len(dopplers)))
        noise = min(max(noise, seen.known.least_noise), seen.known.most_noise)
        turns = self._settings.max_rounds - 1
        return Start(
            places, powers, noise, dopplers, delays, diffuse, _NO_PLACES, _NO_PLACES, turns
        )

    def _prior(self, seen: Measured, belief: Belief, noise: float, rival: float) -> Prior:
        settings, antennas, floor = self._settings, len(seen.y), noise + seen.floor
        room = max(-(-self.bins // 2), TYPICAL_PATHS) * (1 + belief.line)
        if all(whole or not width for whole, width in zip(belief.whole, self.widths, strict=False)):
            room = self.bins
        most = min(max(math.isqrt(_MOST_WORK // seen.y.size), _MOST_PATHS // 3), _MOST_PATHS)
        room = min(room, most) if settings.max_paths is None else settings.max_paths
        energy = max(seen.energy, self._ridge * settings.faintest * floor * TYPICAL_PATHS)
        stiffness = 0.5 / belief.spread**2 if belief.spread and not belief.dense else 0.0
        easier = max(PLAIN - math.log1p(energy / TYPICAL_PATHS / floor), 0)
        easier += math.log(self.widths[0] + 1) if stiffness else 0.0
        threshold, room = (
            max(self._threshold - easier, self._threshold / 2),
            min(room, self.bins + 1),
        )
        return Prior(
            whole=(*belief.whole, False),
            jumps=self._jumps,
            centre=belief.centre,
            spread=belief.spread,
            stiffness=stiffness,
            energy=energy,
            variance=energy / self._ridge,
            threshold=threshold + _spare(belief, antennas, threshold),
            max_paths=room,
            room=room,
            scatter=seen.ceiling * antennas,
            rival=rival,
        )

    def _run(self, seen: Measured, belief: Belief, prior: Prior, start: Start) -> Fitted:
        bounds = self.bounds if belief.line else self.table.bounds
        found = fit(self.table, bounds, seen.mixing, prior, seen.known, seen.y, seen.margins, start)
        scatter = start.dopplers, start.delays, found.scatter, found.diffuse_power > 0
        places, gains = found.places, found.gains
        if self._jumps:
            places, gains = on_both_sides(places, gains, found.across)
        return Fitted(
            found,
            Spreading(places, gains, *scatter, self.table.phase_rates),
            belief,
            found.evidence + belief.log_odds,
            self._threshold + _spare(belief, len(seen.y), self._threshold),
            found.noise,
            found.noise + seen.floor,
            found.operations,
        )


def _scattered(start: Start, source: Fitted, energy: float) -> Start:
    """With scatter in place of the `source`'s paths, but for a direct one."""
    powers, sizes = start.powers, sorted(start.powers.tolist()) or [0.0]
    direct, found = powers > _DIRECT * sum(sizes), source.solution
    if len(powers) < FEW:
        start.diffuse.fill(max(energy - sum(sizes), 0) / start.diffuse[0].size)
    # No path seeds more than the third strongest does, or a direct one would rule the profile.
    seeds = np.abs(found.gains) ** 2 * np.minimum(sizes[-3:][0] / found.powers, 1)
    turns = min(start.max_turns, _FIRST_TURNS)
    return Start(start.places[direct], powers[direct], *start[2:6], found.places, seeds, turns)


def _spare(belief: Belief, antennas: int, threshold: float) -> float:
    """Noise gives each further gain about 1, and the chance of much more must stay the same."""
    if belief.line:
        return 1.25 * math.log(antennas)
    return antennas - 1 + math.sqrt(2 * (antennas - 1) * threshold) * 0.75
