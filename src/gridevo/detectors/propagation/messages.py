"""What both forms of `ep` are given, and how they step and stop."""

from gridevo.arrays import Complex
from gridevo.model.compiled.channel import CompiledChannel

Heard = tuple[CompiledChannel, Complex, Complex]
"""The channel, and the planes of the received grids and of the pilots that were sent."""

Planes = tuple[Complex, Complex, Complex, Complex]
"""One frame's values, precisions, means and spreads. See `Beliefs`."""

Limits = tuple[float, bool, int]
"""The least noise, whether more is to be learnt, and the most iterations."""

DAMPING = 0.8
"""The weight of a new message."""

SETTLED = 0.02
"""The change in the symbols' means, against their variance, that ends the work."""

CERTAIN = 1e-6
"""A variance that counts as none."""

SILENT = 1e-12
"""The power, against the received grid's, the noise's or its paths', of no channel at all."""

SOLVED = 0.003
"""Of the posterior variance: what conjugate gradients may leave."""
