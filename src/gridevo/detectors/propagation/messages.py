"""How both forms of `ep` step and stop."""

from typing import NamedTuple


class Limits(NamedTuple):
    """The least noise, whether more is to be learnt, and the most iterations."""

    floor: float
    learn: bool
    iterations: int


DAMPING = 0.8
"""The weight of a new message."""

SETTLED = 0.02
"""The change in the symbols' means, against their variance, that ends the work."""

CERTAIN = 1e-6
"""A variance that counts as none."""

SILENT = 1e-12
"""The power, against the received grid's, the noise's or its paths', of no channel at all."""
