"""What the detector knows of the sent grid, for an estimator that uses the data as pilots."""

from dataclasses import dataclass, field

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.detectors.ep import extrinsic
from gridevo.detectors.evidence import (
    MAX_ITERATIONS,
    Evidence,
    gather,
    no_evidence,
    prior_planes,
    setting_of,
)
from gridevo.detectors.sounding import pooled
from gridevo.detectors.symbols import Alphabet
from gridevo.kernels.jit import kernel
from gridevo.kernels.planes import blank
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
        evidence: where a later call starts from.
    """

    mean: Complex
    variances: Real
    posterior_mean: Complex
    posterior_variance: float
    noise_var: float
    iterations: int
    converged: bool
    evidence: Evidence = field(repr=False)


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
    setting = setting_of(frame, constellation)
    if previous is not None and paths.gains.any():
        evidence = Evidence._make(each.copy() for each in previous.evidence)
    else:
        evidence = no_evidence(setting, 1)
    priors = prior_planes(setting, frame.data_mask, None, 1)
    gather(setting, received[None], [paths], noise_var, priors, MAX_ITERATIONS, evidence)
    mean, posterior_mean = setting.known.copy(), setting.known.copy()
    return SentMoments(
        mean=mean,
        variances=add_means(setting.alphabet, evidence, mean, posterior_mean),
        posterior_mean=posterior_mean,
        posterior_variance=float(evidence.spreads.sum() / mean.size),
        noise_var=float(evidence.noise[0]),
        iterations=int(evidence.iterations[0]),
        converged=bool(evidence.converged[0]),
        evidence=evidence,
    )


@kernel
def add_means(alphabet: Alphabet, evidence: Evidence, mean: Complex, posterior: Complex) -> Real:
    """Add the extrinsic and the posterior means to grids. Gives the former's variances."""
    (slots, bins), means = mean.shape, evidence.means[0]
    counts, variances, own = np.zeros(bins), np.zeros(bins), blank(means)
    for m in range(bins):
        for n in range(slots):
            counts[m] += alphabet.used[m, n].real
    spreads = pooled(evidence.spreads[0], counts, evidence.whole[0])
    extrinsic(evidence.values[0], evidence.variances[0], means, spreads, 1.0, own, variances)
    for m in range(bins):
        for n in range(slots):
            if alphabet.used[m, n].real:
                mean[n, m] += own[m, n] if variances[m] < 1 else 0
                posterior[n, m] += means[m, n]
        variances[m] = min(variances[m], 1.0) * counts[m] / slots
    return variances
