"""The rounds of detection and fitting, and the check that they did no harm."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gridevo import checks
from gridevo.estimators.engine.fit import Settings
from gridevo.estimators.refined.data_aided.cell_scores import CellScores
from gridevo.estimators.refined.data_aided.soft_symbols import SoftSymbols
from gridevo.estimators.refined.fitted import Fitted, Received
from gridevo.estimators.refined.refined import Refined
from gridevo.estimators.refined.whole_frame.prepared import Prepared
from gridevo.estimators.refined.whole_frame.streams import Residual
from gridevo.model.modulation import constellation
from gridevo.model.parts import lost_data_warnings, scheme_of
from gridevo.notices import ConvergenceWarning, Notice

SETTLED = 0.15
"""Of the channel's expected error: a smaller change ends the rounds."""

CERTAIN = 0.2
"""Of the noise: symbols that were certain from the start stay so under a smaller change."""

UNDECIDED = 0.3
"""Of the data's power: if more is unknown, the data cannot vouch for the channel."""

UNINFORMATIVE = 0.7
"""Of the data's power: if more is unknown, the data mostly echoes the error of the channel."""

FAINT = 25.0
"""The pilots' total SNR, under which they cannot either."""

PRESENT = 0.3
"""Of the channel's energy: data cells with less hold no data."""


@dataclass(eq=False, kw_only=True)
class DataAided(Refined):
    """Start from `refined`; then detect, and fit the same model to the whole frame, in rounds.

    A symbol counts for only as much as is known of it, so at low SNR the data fades to nothing. If
    the result contradicts the pilots, as under a wrong modulation, `refined`'s is kept.

    Options:
        modulation: of the data.
        max_rounds: of detection and fitting.
    """

    modulation: str = "qpsk"
    max_rounds: int = 16

    def __post_init__(self) -> None:
        super().__post_init__()
        self._constellation = constellation(self.modulation)
        self.max_rounds = checks.whole("max_rounds", self.max_rounds, 1)
        self._lost_data = lost_data_warnings(self.frame)

    def _fitted(self, received: Received, settings: Settings) -> Fitted:
        start = super()._fitted(received, settings)
        if not received.has_data or not self._holds_data(received, start):
            return start
        kind = CellScores if scheme_of(self.frame).on_subcarriers else SoftSymbols
        prepared = Prepared.of(self.frame, settings.resolution, received)
        data = kind(prepared, self._constellation, received, start)
        fitted, rounds, settled = start, 0, False
        while rounds < self.max_rounds and not settled:
            rounds += 1
            refitted = data.refitted(fitted)
            if refitted is None:
                fitted, settled = start, True
                break
            change, error = _change(fitted, refitted)
            is_certain = rounds == 1 and data.is_certain and change < CERTAIN * refitted.noise_var
            settled = (is_certain or change < SETTLED * error) and data.slots.all_trusted
            fitted = refitted
        # Data alone fits as well when it is turned by a right angle, or moved by whole bins.
        errors = [each.best.error / each.measurement.energy for each in fitted.posteriors]
        undecided = data.undecided + max(errors) > UNDECIDED
        faint = all(
            each.measurement.energy < FAINT * each.error_variance for each in start.posteriors
        )
        if (undecided and faint) or not _agrees_with_pilots(prepared, received, start, fitted):
            fitted, settled = start, False
        if data.undecided > UNINFORMATIVE:
            fitted = start
        if undecided and (received.known.any(axis=0) & self.frame.data_mask).any():
            settled = False
        warnings = self._lost_data + (() if settled else (self._unsure,))
        soft = data.soft if settled else None
        return replace(fitted, rounds=rounds, converged=bool(settled), warnings=warnings, soft=soft)

    def _holds_data(self, received: Received, start: Fitted) -> bool:
        """Whether the data cells hold the power that the channel would give them."""
        heard = np.mean(np.abs(received.grids[:, self.frame.data_mask]) ** 2)
        energy = sum(each.measurement.energy for each in start.posteriors)
        return bool(heard > PRESENT * min(energy, len(start.posteriors)))

    @property
    def _unsure(self) -> str:
        return Notice(
            ConvergenceWarning,
            "data-aided has not converged, so this frame's data is unsure; check that every data "
            f"cell holds a {self.modulation!r} symbol, or raise the pilots' power or max_rounds",
        )


def _change(before: Fitted, after: Fitted) -> tuple[float, float]:
    """The energy of the channels' difference, and that of the later one's expected error."""
    change = error = 0.0
    for old, new in zip(before.posteriors, after.posteriors, strict=True):
        measurement = new.measurement
        axes = measurement.doppler, measurement.delay
        apart = new.coefficients(*axes) - old.coefficients(*axes)
        change += measurement.error_variance(float(np.vdot(apart, apart).real)) / len(apart)
        error += new.error_variance * (new.unknowns / len(apart) + 1)
    return change, error


def _agrees_with_pilots(
    prepared: Prepared, received: Received, start: Fitted, fitted: Fitted
) -> bool:
    """Hausman's test.

    The true channel fits the pilots worse than `start` does, which was fitted to them, but only
    by about one cell's noise for each of its unknowns.
    """
    if fitted is start:
        return True
    designs = prepared.designs(start.delays, start.noise_var)
    residual, misfits = Residual(designs, received.grids), []
    weights = residual.weights()
    for each in (start, fitted):
        for stream, posterior in enumerate(each.posteriors):
            residual.take(stream, posterior)
        misfits.append(np.vdot(residual.left, residual.left * weights).real)
    unknowns = sum(each.unknowns + len(received.grids) for each in start.posteriors)
    cells = len(received.grids) * np.count_nonzero(weights)
    noise = misfits[0] / max(cells - unknowns, cells / 4)
    allowed = 2 * unknowns + 5 * math.sqrt(unknowns) + 5
    return bool(misfits[1] - misfits[0] < allowed * noise)
