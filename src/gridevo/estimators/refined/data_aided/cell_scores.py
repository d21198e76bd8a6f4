"""A round under OFDM, where each cell's likelihood is exact: a step of Fisher's scoring.

A cell's score is s = E[conj(x) (y - H x)] / noise, over the posterior of its symbols x, and has the
information J. So H + s / J measures the response, with an error of variance 1 / J.
"""

from dataclasses import replace

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.detectors.cells import cell_posteriors
from gridevo.detectors.moments import mmse
from gridevo.estimators.refined.fitted import Fitted, Received
from gridevo.estimators.refined.whole_frame.design import Design
from gridevo.estimators.refined.whole_frame.fitting import WholeFrame
from gridevo.estimators.refined.whole_frame.operators import SubcarrierOperator, operator_for
from gridevo.model.frame import Frame
from gridevo.model.modulation import Constellation
from gridevo.model.parts import waveform_of

LEAST_INFORMATION = 1e-3
"""Of a known symbol's. It keeps s / J finite."""


class CellScores:
    """Keeps the symbols' means, and the noise, from round to round."""

    def __init__(
        self,
        frame: Frame,
        whole_frame: WholeFrame,
        constellation: Constellation,
        received: Received,
        start: Fitted,
    ) -> None:
        self._frame = frame
        self._whole_frame = whole_frame
        self._constellation = constellation
        self._received = received
        self._bases = whole_frame.doppler, whole_frame.delay_basis(start.delays)
        self._every = np.ones(frame.shape, bool)
        ones = np.ones(frame.shape, complex)
        self._response = SubcarrierOperator(frame, *self._bases, ones, self._every, with_ici=False)
        self._pilot_cells = received.known.any(axis=0) & ~frame.data_mask & frame.observed
        self._noise = start.noise_var
        """Beside the channel's error. It includes the ICI that has not been taken out."""
        self._unknowns = sum(each.unknowns for each in start.posteriors)
        self._means = received.known
        self.is_certain = False

    @property
    def soft(self) -> Complex:
        """The posterior mean of the sent grids."""
        return self._means

    def refitted(self, fitted: Fitted) -> Fitted | None:
        """After one detection."""
        axes = [basis.axis for basis in self._bases]
        coefficients = [each.coefficients(*axes) for each in fitted.posteriors]
        responses = np.stack([self._response.apply(each) for each in coefficients], axis=1)
        errors = self._whole_frame.slot_errors(fitted).sum(axis=0)
        grids = self._received.grids - self._ici(coefficients, responses)
        scores, information = self._scored(grids, responses, errors)
        posteriors = []
        for stream, posterior in enumerate(fitted.posteriors):
            design = Design(self._response, information[stream])
            residual = scores[:, stream] / np.maximum(information[stream], 1e-300)
            total = design.misfit(responses[:, stream] + residual)
            solution = design.solved(design.solution(coefficients[stream], residual, total))
            posteriors.append(posterior.updated(design.measurement(solution, None)))
        return replace(fitted, posteriors=posteriors)

    def is_sure(self, fitted: Fitted) -> bool:
        return True

    def _ici(self, coefficients: list[Complex], responses: Complex) -> Complex | float:
        """What the symbols so far leak between the subcarriers."""
        if not waveform_of(self._frame).sampled:
            return 0.0
        total = -np.sum(responses * self._means, axis=1)
        for own, mean in zip(coefficients, self._means, strict=True):
            total += operator_for(self._frame, *self._bases, mean, self._every).apply(own)
        return total

    def _scored(self, grids: Complex, responses: Complex, errors: Real) -> tuple[Complex, Real]:
        """The scores [A, S, N, M] and their information [S, N, M], given each slot's `errors`."""
        mask, pilots, antennas = self._frame.data_mask, self._received.known, len(grids)
        left = grids - np.sum(responses * pilots, axis=1)
        if self._pilot_cells.any():
            self._noise = self._noise_at_pilots(left)
        noise = self._noise + errors[:, None] * mask
        through = responses[:, :, mask]
        data, covariance, snrs = cell_posteriors(
            through, left[:, mask], noise[mask], self._constellation
        )
        left[:, mask] -= np.sum(through * data, axis=1)
        self._means = pilots.copy()
        self._means[:, mask] += data
        unknown = np.einsum("tsc,atc->asc", covariance, through)
        scores = self._means.conj() * left[:, None]
        scores[:, :, mask] -= unknown

        # A symbol's error hides a change of the gains along their own direction, but not across it.
        # Along it, their size is told better than their phase, and the step must suit the size.
        variances = mmse(self._constellation, snrs)
        along = np.maximum(1 - (variances * snrs) ** 2, 0)
        information = np.abs(pilots) ** 2
        information[:, mask] += 1 - variances
        information[:, mask] *= (along + antennas - 1) / antennas
        information[:, mask] += LEAST_INFORMATION
        return scores / noise, information * self._frame.observed / noise

    def _noise_at_pilots(self, left: Complex) -> float:
        """From what is `left` of their cells, of which a fit to them alone has used some up."""
        cells = left[:, self._pilot_cells]
        spare = max(cells.size - self._unknowns, cells.size / 4)
        self._unknowns = 0.0
        return max(np.vdot(cells, cells).real / spare, self._received.noise_var or 1e-12)
