"""The channel of each stream from the window of its own guarded pilot."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.engine.fit import Fit, Settings
from gridevo.estimators.engine.loop import one_round
from gridevo.estimators.engine.posterior import Posterior
from gridevo.estimators.refined.fitted import Fitted, Received
from gridevo.estimators.refined.pilot_window import Others, PilotWindow, WindowGeometry
from gridevo.estimators.refined.whole_frame.unknown_data import unknown_data
from gridevo.model.frame import Frame
from gridevo.model.parts import changed, scheme_of, waveform_of, window_of
from gridevo.model.streams import one_stream, pilots_of

FIRST_PATHS = 10
"""For each stream, in the first fit of them all."""

SWEEPS = 2
"""Over several streams, each fitted to what the others leave."""


class Windows:
    """Prepared for one frame."""

    def __init__(self, frame: Frame, margin: int | None, steps: tuple[float, float]) -> None:
        self._frame = frame
        self._steps = steps
        alone = [one_stream(frame, stream) for stream in range(frame.streams)]
        self._geometries = [WindowGeometry(each, window_of(each, margin), steps) for each in alone]
        self._offsets = np.array([each.pilot[1] - frame.pilot[1] for each in alone])

    def fit(self, received: Received, settings: Settings) -> Fitted:
        """One stream has no others, and takes one sweep."""
        posteriors = self._first_fits(received, settings) if len(self._geometries) > 1 else {}
        for _ in range(SWEEPS if posteriors else 1):
            for stream, geometry in enumerate(self._geometries):
                grids, others = self._without_others(received, stream, posteriors)
                window = PilotWindow(geometry, grids, received.noise_var, others)
                before = posteriors.get(stream)
                posteriors[stream] = Posterior.of(window, settings, before)
                window.forget_leakage()
        noise = np.mean([each.best.noise for each in posteriors.values()])
        return Fitted(list(posteriors.values()), float(noise) / window.data_power)

    def _first_fits(self, received: Received, settings: Settings) -> dict[int, Posterior]:
        """The pilots lie side by side, so all their echoes look like one pilot's, with more delay.

        Fitting those at once settles which stream a path at a window's edge belongs to.
        """
        grids = received.grids.reshape(len(received.grids), -1)
        window = PilotWindow(self._all_at_once, grids, received.noise_var, Others())
        settings = replace(settings, max_paths=FIRST_PATHS * len(self._offsets))
        fit = one_round(window, settings, Fit(np.zeros((0, 2)), window.first_noise))
        low, high = self._frame.min_delay, self._frame.max_delay
        delays = fit.parameters[:, 1, None] - self._offsets
        owners = np.abs(delays - (low + high) / 2).argmin(axis=1)
        posteriors = {}
        for stream in range(len(self._offsets)):
            own = owners == stream
            parameters = np.column_stack(
                [fit.parameters[own, 0], delays[own, stream].clip(low, high)]
            )
            part = replace(fit, parameters=parameters, gains=fit.gains[:, own])
            posteriors[stream] = Posterior(window, settings, [part])
        return posteriors

    @cached_property
    def _all_at_once(self) -> WindowGeometry:
        frame = changed(self._frame, streams=1, max_delay=self._frame.max_delay + self._offsets[-1])
        return WindowGeometry(frame, window_of(frame, 1), self._steps)

    def _without_others(
        self, received: Received, stream: int, posteriors: dict[int, Posterior]
    ) -> tuple[Complex, Others]:
        """The grids [antennas, N M] without the other pilots' echoes."""
        grids = received.grids
        fits = {other: each.best for other, each in posteriors.items() if other != stream}
        for other in fits:
            grids = grids - self._echo(received.known[other], posteriors[other])
        echoes = sum(fit.error * self._typical_echoes[other] for other, fit in fits.items())
        others = Others(tuple(fits.values()), np.broadcast_to(echoes, grids[0].size))
        return grids.reshape(len(grids), -1), others

    def _echo(self, pilot: Complex, posterior: Posterior) -> Complex:
        scheme, waveform = scheme_of(self._frame), waveform_of(self._frame)
        slots = waveform.propagate(scheme.to_slots(pilot), posterior.paths(waveform.period))
        return scheme.to_grid(slots)

    @cached_property
    def _typical_echoes(self) -> list[Real]:
        """The power of each pilot in each cell, through a typical channel."""
        unknown = unknown_data(self._frame)
        return [unknown.power(np.abs(pilot) ** 2).ravel() for pilot in pilots_of(self._frame)]
