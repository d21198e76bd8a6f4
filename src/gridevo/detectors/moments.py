"""What the detector knows of the sent grid, for an estimator that uses the data as pilots."""

from dataclasses import dataclass

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.detectors.detection import MAX_ITERATIONS
from gridevo.detectors.ep import propagate_beliefs
from gridevo.detectors.equaliser import LEAST_NOISE, equaliser_for
from gridevo.detectors.evidence import extrinsic, pooled, posterior
from gridevo.model.frame import Frame
from gridevo.model.modulation import Constellation
from gridevo.model.paths import Paths


@dataclass(frozen=True, eq=False)
class SentMoments:
    """The mean and variance of a sent grid.

    Attributes:
        mean: [N, M], pilots included. It is extrinsic, so it does not echo the noise. A symbol
            that was hardly received keeps a mean of 0 and a variance of 1.
        variances: [M], of `mean`'s error, averaged over all of a column's cells. Cells without
            data count as 0.
        posterior_mean: [N, M], pilots included.
        posterior_variance: of `posterior_mean`'s error, averaged over all N M cells.
        noise_var: what the detector learnt, in the received grid's units. It includes the error
            of the paths.
        iterations, converged: of the detector.
    """

    mean: Complex
    variances: Real
    posterior_mean: Complex
    posterior_variance: float
    noise_var: float
    iterations: int
    converged: bool


def sent_moments(
    frame: Frame,
    received: Complex,
    paths: Paths,
    noise_var: float | None,
    constellation: Constellation,
    previous: SentMoments | None = None,
) -> SentMoments:
    """Detect one grid [N, M], which must already have been checked.

    `noise_var` is a floor under the noise that is learnt. `previous` is the result for the same
    grid under nearly the same paths, from which the detector may start.
    """
    mask, shares = frame.data_mask, frame.data_mask.mean(axis=0)
    if not paths.gains.any() or not mask.any():
        known = frame.embed()
        return SentMoments(known, shares, known, float(shares.mean()), noise_var or 0.0, 0, True)
    equaliser = equaliser_for(frame, received, paths)
    unit = equaliser.scale**2
    noise = None if noise_var is None else max(noise_var / unit, LEAST_NOISE)
    found = propagate_beliefs(equaliser, mask, constellation, noise, MAX_ITERATIONS)
    soft, sums = posterior(constellation, mask, found.values, found.variances)
    spreads = pooled(sums, mask.sum(axis=0, dtype=float), equaliser.whole_columns)
    means, variances = extrinsic(found.values, found.variances, soft, spreads)
    return SentMoments(
        mean=frame.embed((means * (variances < 1))[mask]),
        variances=np.minimum(variances, 1) * shares,
        posterior_mean=frame.embed(soft[mask]),
        posterior_variance=float(sums.sum() / mask.size),
        noise_var=float(found.noise * unit),
        iterations=found.iterations,
        converged=bool(found.converged),
    )
