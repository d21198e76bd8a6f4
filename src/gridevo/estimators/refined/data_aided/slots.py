"""Far from the pilots a channel may be so wrong that turned symbols would confirm it."""

from gridevo.arrays import Mask, Real

UNCERTAIN = 0.02
"""Of the channel's energy: the error from which a slot's data must wait, in the first round."""


class TrustedSlots:
    """A slot's data waits until its neighbours' has lowered its error, or for a few rounds."""

    def __init__(self) -> None:
        self._patience = 1.0
        self.all_trusted = True

    def untrusted(self, errors: Real, noise_var: float) -> Mask:
        """[N, 1], from each slot's error variance in this round."""
        most = self._patience * max(UNCERTAIN, noise_var / 2, 2 * errors.min())
        self._patience *= 1.5
        self.all_trusted = bool(errors.max() <= most)
        return errors[:, None] > most
