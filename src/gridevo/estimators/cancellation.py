"""A method under interference: separate that from what its paths leave, and estimate again."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.observation import Observation
from gridevo.estimators.result import Estimate
from gridevo.interference.result import Interference
from gridevo.interference.screening import suspect
from gridevo.interference.separation import Separation, is_echo, separate, tones_in_cells
from gridevo.interference.stream import Stream, stream_of
from gridevo.model.frame import Frame
from gridevo.model.modulation import Constellation
from gridevo.model.parts import one_antenna
from gridevo.model.paths import Paths
from gridevo.notices import WaveformWarning, kind_of

if TYPE_CHECKING:
    from gridevo.detectors.moments import SentMoments

_MOST_ROUNDS = 6
_SETTLED = 0.01  # the change in the cleaned grid, against its noise, that ends the rounds
_STRONG_PATHS, _SAME_ROW = 3, 0.15  # the latter in bins
_STRONG_ECHO = 8.0  # times the typical one


class Reading(NamedTuple):
    """A method's estimate, and what it made of the data if it detected that."""

    estimate: Estimate
    moments: "SentMoments | None" = None
    constellation: Constellation | None = None


Read = Callable[[Observation], Reading]


def despite_interference(read: Read, from_pilots: Read, seen: Observation) -> Estimate:
    """What `read` makes of the grid, without the interference if there is any.

    False paths take up part of strong interference, and their errors then pass for more of it.
    So that is first taken out under unknown data, with the method `from_pilots`.
    """
    plain, stream = read(seen), stream_of(seen.frame)
    if not stream or not _is_suspect(stream, seen, plain):
        return plain.estimate
    grid, result = _SuspectGrid(stream, seen), plain.estimate
    if seen.sent is None:
        result = grid.without_tones(from_pilots, result)
    result = grid.in_rounds(from_pilots, grid.by_pilots, result)
    if plain.constellation:
        result = grid.in_rounds(read, partial(grid.by_data, plain.constellation), result)
    found = result.interference
    if not found or is_echo(seen.frame, found) or _is_side_lobe(seen.frame, plain.estimate, result):
        return plain.estimate
    return result


def _is_side_lobe(frame: Frame, plain: Estimate, result: Estimate) -> bool:
    """Whether a wrong waveform is to blame. It leaves tones in the very row of a strong path."""
    assert result.interference
    if WaveformWarning not in map(kind_of, plain.warnings):
        return False
    tones = result.interference.tone_frequencies[:1, None] / frame.doppler_bin_hz
    apart = (tones - frame.pilot[0] - result.resolved.dopplers[:_STRONG_PATHS]) % frame.doppler_bins
    return bool(np.any(np.minimum(apart, frame.doppler_bins - apart) < _SAME_ROW))


def _is_suspect(stream: Stream, seen: Observation, reading: Reading) -> bool:
    frame, paths, noise = seen.frame, reading.estimate.paths, reading.estimate.noise_var
    grids = seen.grid.reshape(-1, *frame.shape) * (seen.unit * seen.scale)
    share = _data_share(frame) * (seen.sent is None)
    if frame.pilots is None and share and not reading.moments:
        return suspect(stream, grids * _away_from_pilots(frame), paths, share)
    from gridevo.interference.expected import arriving  # the single pilot alone has no need of it

    if reading.moments:
        noise = reading.moments.noise_var * seen.scale**2
        left = grids - arriving(frame, paths, noise, reading.moments.posterior_mean[None])[0]
        return suspect(stream, left, paths, 0.0, noise)
    sent = frame.embed() if seen.sent is None else seen.sent
    left = grids - arriving(frame, paths, noise, sent[None])[0]
    return suspect(stream, left, paths, share)


@dataclass(frozen=True)
class _SuspectGrid:
    stream: Stream
    seen: Observation

    @cached_property
    def received(self) -> Complex:
        return self.seen.grid * (self.seen.unit * self.seen.scale)

    def without_tones(self, read: Read, before: Estimate) -> Estimate:
        """Those that show away from the pilots, where no paths are needed to see them."""
        tones = tones_in_cells(self.stream, self.received, _away_from_pilots(self.seen.frame))
        return self._without(tones, 1.0, read, before) if tones else before

    def in_rounds(
        self, read: Read, separated: Callable[[Paths], Separation | None], result: Estimate
    ) -> Estimate:
        """Separate and estimate in turns, for as long as the paths leave any interference."""
        before = None
        for _ in range(_MOST_ROUNDS):
            if not (found := separated(result.paths)):
                return replace(result, interference=None)
            if before and found.distance(before) < _SETTLED * found.noise:
                break
            before, result = found, self._without(found.interference, found.kept, read, result)
        return result

    def by_pilots(self, paths: Paths) -> Separation | None:
        frame, sent = self.seen.frame, self.seen.sent
        mean, variances = frame.embed() if sent is None else sent, frame.data_mask * (sent is None)
        channel = partial(frame.propagate, paths=paths)
        return separate(self.stream, self.received, channel, mean, variances * 1.0)

    def by_data(self, constellation: Constellation, paths: Paths) -> Separation | None:
        from gridevo.detectors.beliefs import Task
        from gridevo.detectors.cancellation import cancelled

        frame, noise = self.seen.frame, self.seen.noise_var
        grids = self.received.reshape(1, -1, *frame.shape)
        both = cancelled(Task(frame, constellation, grids, [paths], noise))
        return both[1] if both else None

    def _without(self, found: Interference, kept: float, read: Read, before: Estimate) -> Estimate:
        """The estimate of a cleaned grid, in which this share of the signal was `kept`."""
        seen, given = self.seen, self.seen.noise_var
        grid, noise = self.received - found.removed, given and given / kept
        if not (cleaned := Observation.of(seen.frame, grid, noise, seen.sent)).scale:
            return before
        result = read(cleaned).estimate
        return replace(
            result,
            noise_var=result.noise_var * kept if given is None else given,
            operations=before.operations + result.operations,
            interference=found,
        )


@lru_cache(maxsize=8)
def _data_share(frame: Frame) -> float:
    return float(frame.data_mask.mean())


@lru_cache(maxsize=8)
def _away_from_pilots(frame: Frame) -> Real:
    """[N, M]: weights that keep a strong echo of the pilots well below the data."""
    ranges = (frame.min_doppler, 0), (frame.max_doppler, frame.max_delay)
    places = np.random.default_rng(0).uniform(*ranges, (16, 2))
    alone, pilots = one_antenna(frame), frame.embed()
    echoes = [alone.propagate(pilots, Paths([1], [k], [l])) for k, l in places]
    echo = np.mean(np.abs(echoes) ** 2, axis=0)
    return 1 / (1 + _STRONG_ECHO * echo)
