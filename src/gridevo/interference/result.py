"""The interference that was found in a frame."""

import math
from dataclasses import dataclass, field

from gridevo.arrays import Complex, Real


@dataclass(frozen=True, eq=False)
class Interference:
    """What lay over the white noise of one frame. Powers are in the units of `noise_var`.

    Attributes:
        tone_frequencies: in hertz from the carrier, strongest tone first. A DC offset is exactly 0.
        tone_powers: each one's power in a cell, as a mean over the antennas.
        impulse_share: of the samples, those that impulses hit.
        spectrum_spread_db: the highest density of the noise over its floor; 0 if it is white.
        removed: what was taken out of the received grid, in its shape.
    """

    tone_frequencies: Real
    tone_powers: Real
    impulse_share: float
    spectrum_spread_db: float
    removed: Complex = field(repr=False)

    def __str__(self) -> str:
        parts = [
            (f"a tone at {hertz:.6g} Hz" if hertz else "a DC offset") + f" of power {power:.3g}"
            for hertz, power in zip(self.tone_frequencies, self.tone_powers, strict=True)
        ]
        if self.impulse_share:
            parts.append(f"impulses in {100 * self.impulse_share:.2g}% of the samples")
        if self.spectrum_spread_db:
            parts.append(f"noise whose spectrum spans {math.ceil(self.spectrum_spread_db)} dB")
        return ", ".join(parts)
