"""The channel of each stream from the window of its own guarded pilot."""

from functools import cached_property

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.engine.fit import Settings
from gridevo.estimators.engine.posterior import Posterior
from gridevo.estimators.refined.fitted import Fitted, Received
from gridevo.estimators.refined.pilot_window import Others, PilotWindow, WindowGeometry
from gridevo.estimators.refined.whole_frame.unknown_data import UnknownData
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of, waveform_of, window_of
from gridevo.model.streams import one_stream, pilots_of

SWEEPS = 3
"""Over several streams, each fitted to what the others leave."""


class Windows:
    """Prepared for one frame."""

    def __init__(self, frame: Frame, margin: int | None, steps: tuple[float, float]) -> None:
        self._frame = frame
        alone = [one_stream(frame, stream) for stream in range(frame.streams)]
        self._geometries = [WindowGeometry(each, window_of(each, margin), steps) for each in alone]

    def fit(self, received: Received, settings: Settings) -> Fitted:
        """One stream takes one sweep."""
        streams = range(len(self._geometries))
        posteriors: dict[int, Posterior] = {}
        for _ in range(SWEEPS if len(streams) > 1 else 1):
            for stream in streams:
                grids, others = self._without_others(received, stream, posteriors)
                window = PilotWindow(self._geometries[stream], grids, received.noise_var, others)
                posteriors[stream] = Posterior.of(window, settings, posteriors.get(stream))
        noise = sum(each.best.noise for each in posteriors.values()) / len(streams)
        return Fitted(list(posteriors.values()), noise / window.data_power)

    def _without_others(
        self, received: Received, stream: int, posteriors: dict[int, Posterior]
    ) -> tuple[Complex, Others]:
        """The grids [antennas, N M] without the other pilots' echoes, as far as those are known."""
        grids, others = received.grids, Others()
        for other in set(range(len(self._geometries))) - {stream}:
            fits, missed = others.fits, 1.0
            if other in posteriors:
                grids = grids - self._echo(received.known[other], posteriors[other])
                fits, missed = (*fits, posteriors[other].best), posteriors[other].best.error
            echoes = missed * self._typical_echoes[other]
            echoes += 0 if others.echoes is None else others.echoes
            others = Others(fits, others.missed + missed, echoes)
        return grids.reshape(len(grids), -1), others

    def _echo(self, pilot: Complex, posterior: Posterior) -> Complex:
        scheme, waveform = scheme_of(self._frame), waveform_of(self._frame)
        slots = waveform.propagate(scheme.to_slots(pilot), posterior.paths(waveform.period))
        return scheme.to_grid(slots)

    @cached_property
    def _typical_echoes(self) -> list[Real]:
        """The power of each pilot in each cell, through a typical channel."""
        unknown = UnknownData(self._frame)
        return [unknown.power(np.abs(pilot) ** 2).ravel() for pilot in pilots_of(self._frame)]
