"""Seeded frames with everything that is true of them."""

from dataclasses import dataclass, replace

import numpy as np

from gridevo import checks, limits
from gridevo.arrays import Complex
from gridevo.channels.base import Channel, complex_normal
from gridevo.channels.impairments import Impairments, impaired
from gridevo.model.modulation import Bits, constellation
from gridevo.model.paths import Paths
from gridevo.printing import Table, Tabular
from gridevo.theory.metrics import noise_variance


@dataclass(frozen=True, eq=False, repr=False)
class Trial(Tabular):
    """One simulated frame: the grids [N, M], the true paths, the bits and the noise variance.

    With several antennas, `received` is [A, N, M], and each antenna has noise of its own. With
    several streams, `sent` is [S, N, M], and their bits follow one another. Under
    `Impairments`, `paths` is the linear part of the whole link, and `noise_var` the white floor.
    """

    sent: Complex
    received: Complex
    paths: Paths
    bits: Bits
    noise_var: float

    def _table(self) -> Table:
        table, (n, m) = self.paths._table(), self.sent.shape[-2:]
        about = f"{n} x {m} cells, {self.bits.size} bits, noise variance {self.noise_var:.3g}"
        return replace(table, caption=f"Trial: {about}; {table.caption}")


def simulate(
    channel: Channel,
    snr_db: float,
    seed: int = 0,
    index: int = 0,
    *,
    modulation: str = "qpsk",
    data: bool = True,
    impairments: Impairments | None = None,
) -> Trial:
    """Frame number `index` of the series `seed`, as sweeps and `gridevo simulate` make it.

    Paths, bits, noise and each of the `impairments` have a random stream of their own, so changing
    one leaves the rest as it was. Without `data`, only the pilot is sent. `snr_db` may be infinite.

    >>> import gridevo
    >>> trial = simulate(gridevo.channel("paper", gridevo.Frame()), snr_db=20, seed=5)
    >>> trial.received.shape, len(trial.paths), trial.bits.size, trial.noise_var
    ((32, 32), 5, 1742, 0.01)
    """
    frame, points, noise_var = channel.frame, constellation(modulation), noise_variance(snr_db)
    values = frame.antennas * frame.streams * frame.sample_count
    if values > limits.MAX_ARRAY_VALUES:
        raise ValueError(
            f"{frame.antennas} antenna(s) and {frame.streams} stream(s) of {frame.sample_count} "
            f"samples are past the limit of {limits.MAX_ARRAY_VALUES} values in one simulated "
            "frame; take fewer antennas or a smaller frame"
        )
    entropy = [checks.whole("seed", seed), checks.whole("index", index)]
    for_paths, for_bits, for_noise, for_faults = np.random.default_rng(entropy).spawn(4)
    paths = channel.draw(for_paths, index)
    symbols = frame.streams * np.count_nonzero(frame.data_mask) if data else 0
    bits = for_bits.integers(2, size=symbols * points.bits_per_symbol, dtype=np.uint8)
    sent = frame.embed(points.modulate(bits) if data else 0)
    white = [complex_normal(for_noise, *frame.shape) for _ in range(frame.antennas)]
    noise = np.sqrt(noise_var) * np.reshape(white, frame.received_shape)
    if not isinstance(impairments, Impairments | None):
        raise ValueError(f"impairments must be like Impairments(tone_db=0); got {impairments!r}")
    if impairments and impairments.settings:
        received, paths = impaired(frame, sent, paths, noise, noise_var, impairments, for_faults)
    else:
        received = frame.propagate(sent, paths) + noise
    return Trial(sent, received, paths, bits, noise_var)
