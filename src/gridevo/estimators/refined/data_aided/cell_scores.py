"""A round under OFDM, where each cell's likelihood is exact: a step of Fisher's scoring.

A cell's score is s = E[conj(x) (y - H x)] / noise, over the posterior of its symbols x, and has the
information J. So H + s / J measures the response, with an error of variance 1 / J.
"""

from dataclasses import replace

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.detectors.moments import cell_posteriors, mmse
from gridevo.estimators.refined.data_aided.slots import TrustedSlots
from gridevo.estimators.refined.fitted import Fitted, Received
from gridevo.estimators.refined.whole_frame.design import Design
from gridevo.estimators.refined.whole_frame.operators import SubcarrierOperator, operator_for
from gridevo.estimators.refined.whole_frame.prepared import Prepared
from gridevo.model.modulation import Constellation
from gridevo.model.parts import waveform_of

LEAST_INFORMATION = 1e-3
"""Of a known symbol's. It keeps s / J finite."""


class CellScores:
    """Keeps the symbols' means, and the noise, from round to round."""

    def __init__(
        self,
        prepared: Prepared,
        constellation: Constellation,
        received: Received,
        start: Fitted,
    ) -> None:
        self._frame = frame = prepared.frame
        self._prepared = prepared
        self._constellation = constellation
        self._received = received
        self._bases = prepared.doppler, prepared.delay(start.delays)
        self._every = np.ones(frame.shape, bool)
        ones = np.ones(frame.shape, complex)
        self._response = SubcarrierOperator(frame, *self._bases, ones, self._every, with_ici=False)
        self._pilot_cells = received.known.any(axis=0) & ~frame.data_mask & frame.observed
        self._noise = start.noise_var
        """Beside the channel's error. It includes the ICI that has not been taken out."""
        self._unknowns = sum(each.unknowns for each in start.posteriors)
        self._means = received.known
        self._understated = 1.0
        self.slots = TrustedSlots()
        self.is_certain = False
        self.undecided = 1.0

    @property
    def soft(self) -> Complex:
        """The posterior mean of the sent grids."""
        return self._means

    def refitted(self, fitted: Fitted) -> Fitted | None:
        """After one detection."""
        axes = [basis.axis for basis in self._bases]
        coefficients = [each.coefficients(*axes) for each in fitted.posteriors]
        responses = np.stack([self._response.apply(each) for each in coefficients], axis=1)
        errors = self._prepared.slot_errors(fitted)
        grids = self._received.grids - self._ici(coefficients, responses)
        steps, weights = self._scored(grids, responses, errors)
        posteriors = []
        for stream, posterior in enumerate(fitted.posteriors):
            design, step = Design(self._response, weights[stream]), steps[:, stream]
            total = design.misfit(responses[:, stream] + step)
            solution = design.solved(design.solution(coefficients[stream], step, total))
            posteriors.append(posterior.updated(design.measurement(solution, None)))
        return replace(fitted, posteriors=posteriors, understated=self._understated)

    def _ici(self, coefficients: list[Complex], responses: Complex) -> Complex | float:
        """What the symbols so far leak between the subcarriers."""
        if not waveform_of(self._frame).sampled:
            return 0.0
        total = -np.sum(responses * self._means, axis=1)
        for own, mean in zip(coefficients, self._means, strict=True):
            total += operator_for(self._frame, *self._bases, mean, self._every).apply(own)
        return total

    def _scored(self, grids: Complex, responses: Complex, errors: Real) -> tuple[Complex, Real]:
        """s / J as [A, S, N, M], and its weight [S, N, M], given each slot's `errors`."""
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
        variances = mmse(self._constellation, snrs)
        self.undecided = float(variances.mean())
        hidden = np.minimum(variances * snrs, 1)

        def information(along: Real) -> Real:
            total = np.abs(pilots) ** 2
            known = total[:, mask] + 1 - variances
            total[:, mask] = known * (along + antennas - 1) / antennas + LEAST_INFORMATION
            return total

        # Along it, their size is told better than their phase. The step must suit the size, or it
        # overshoots. The error follows the harmonic mean of the two.
        of_size, of_both = information(1 - hidden**2), information((1 - hidden**2) * (1 - hidden))
        self._understated = float(np.sum(of_size / noise) / np.sum(of_both / noise))
        read = self._frame.observed & ~(mask & self.slots.untrusted(errors, self._noise))
        return scores / np.maximum(of_size, 1e-300), of_size * read / noise

    def _noise_at_pilots(self, left: Complex) -> float:
        """From what is `left` of their cells, of which a fit to them alone has used some up."""
        cells = left[:, self._pilot_cells]
        spare = max(cells.size - self._unknowns, cells.size / 4)
        self._unknowns = 0.0
        return max(np.vdot(cells, cells).real / spare, self._received.noise_var or 1e-12)
