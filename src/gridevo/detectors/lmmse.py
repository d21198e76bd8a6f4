"""The linear MMSE detector: x = (H^H H + noise I)^-1 H^H y, over the data cells."""

import numpy as np

from gridevo.arrays import Complex, Mask, Real
from gridevo.detectors.ep import propagate_beliefs
from gridevo.detectors.equaliser import Equaliser, conjugate_gradients
from gridevo.detectors.evidence import Evidence, pooled
from gridevo.model.modulation import Constellation
from gridevo.model.slots import to_grid, to_slots

_MAX_STEPS = 2000
_ERROR = 1e-16  # of the posterior variance


def equalise(
    equaliser: Equaliser,
    mask: Mask,
    constellation: Constellation,
    noise: float | None,
    max_iterations: int,
    prior_llrs: Real | None = None,
) -> Evidence:
    """Solve by conjugate gradients. An unknown `noise` is learnt by expectation propagation."""
    channel = equaliser.channel
    ratio = noise or propagate_beliefs(equaliser, mask, constellation, None, max_iterations).noise

    def normal(x: Complex) -> Complex:
        return mask * to_grid(channel.adjoint(channel.apply(to_slots(x)))) + ratio * x

    soft, steps = conjugate_gradients(
        normal,
        lambda x: mask * to_grid(equaliser.precondition(to_slots(x), ratio)),
        mask * to_grid(channel.adjoint(equaliser.y)),
        _ERROR * ratio * mask.size,
        _MAX_STEPS,
    )
    # The error of each symbol follows from passing Gaussian variances to their fixed point.
    cells = np.full(mask.shape[1], float(len(mask)))
    filled = variances = pooled(mask.sum(axis=0, dtype=float), cells, equaliser.whole_columns)
    for _ in range(8):
        variances = variances.clip(1e-9)
        extrinsic_variances = variances * (1 / equaliser.explained(variances, ratio) - 1)
        variances = filled * extrinsic_variances / (1 + extrinsic_variances - filled)
    return Evidence(
        soft * (1 + extrinsic_variances),
        extrinsic_variances,
        soft,
        ratio,
        steps,
        steps < _MAX_STEPS,
    )
