import numpy as np
import pytest
from reference import error_db

from gridevo import Paths
from gridevo.radio.format2.distortion import Distortion
from gridevo.radio.formats import link_for
from gridevo.radio.resampling import grid_at
from gridevo.radio.stream import PreambleMatch

FAULTS = {
    "constant": lambda x: x + 0.2j,
    "image": lambda x: x + (0.1 - 0.15j) * x.conj(),
    "clipping": lambda x: x / np.maximum(np.abs(x) / 1.25, 1),
    "none": lambda x: x,
}


@pytest.mark.parametrize(
    ("transmitter", "receiver", "drift"),
    [
        *((name, "none", 0) for name in ("constant", "image", "clipping")),
        *(("none", name, 0) for name in ("constant", "image")),
        ("none", "none", 0.15),
    ],
)
def test_a_fault_is_removed_once_the_symbols_are_known(rng, transmitter, receiver, drift):
    link, offset = link_for({}), 0.013
    frame = link.frame
    sent = frame.embed(link.constellation.modulate(rng.integers(0, 2, link.data_bits)))
    signal = link.pulse.at(frame.modulate(sent), -40, 0.5 / (1 + drift / 1028), 2250)
    carrier = np.exp(1j * np.pi * offset * np.arange(signal.size))
    match = PreambleMatch(FAULTS[receiver](FAULTS[transmitter](signal) * carrier), 0, 40, offset)
    cleaned = Distortion(link, match, 0).removed(sent, Paths([1], [0], [0]))
    before, after = (
        error_db(grid * np.vdot(sent, sent) / np.vdot(sent, grid), sent)
        for grid in (grid_at(frame, match, 0, link.matched), cleaned)
    )
    assert after < min(before - 12, -28)
