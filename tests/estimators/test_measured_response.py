import numpy as np
import pytest
from reference import noise

import gridevo
from gridevo import Frame, Paths

FRAME = Frame(32, 40, 10, 12, scheme="ofdm", pilots=np.ones((32, 40)), min_delay=-4, antennas=2)
ROOM = Paths([[1, 0.7j], [0.4, -0.5], [0.2j, 0.2]], [0, 0, -3.3], [2.2, 6.5, 4.1])


def measured(rng, paths=ROOM, snr_db=30):
    return FRAME.response(paths) + 10 ** (-snr_db / 20) * noise(rng, *FRAME.received_shape)


def estimate(response):
    return gridevo.estimator("refined", FRAME).estimate(response)


@pytest.mark.parametrize(
    ("radians", "bins", "gain"), [(3.14, 1.5, 0), (3.14, 0.5, 0.1), (0.2, 0, 0)]
)
def test_each_rows_offsets_are_taken_out(rng, caplog, radians, bins, gain):
    phases, timings, gains = rng.uniform(-1, 1, (3, 32, 1)) * [[[radians]], [[bins]], [[gain]]]
    factors = np.exp(gains + 1j * (phases - 2 * np.pi * timings * FRAME.column_frequencies))
    found = estimate(measured(rng) * factors).resolved
    assert found.dopplers == pytest.approx(ROOM.dopplers, abs=0.02)
    assert found.delays - found.delays[0] == pytest.approx(ROOM.delays - 2.2, abs=0.02)
    assert "own phase and timing" in caplog.text


@pytest.mark.parametrize(
    "dopplers", [[4.4], [4.4, 4.8], [0, 5.5], 3 * np.cos(np.arange(30))], ids=["1", "2", "3", "4"]
)
def test_what_moves_is_not_taken_for_offsets(rng, caplog, dopplers):
    """Paths of one delay turn each row as a whole, just as a card does."""
    paths = Paths(noise(rng, len(dopplers), 1) * [1, 1j], dopplers, np.full(len(dopplers), 3.3))
    assert gridevo.nmse(FRAME, paths, estimate(measured(rng, paths, 40)).paths) < 1e-4
    assert "own phase" not in caplog.text


def test_lines_that_no_channel_explains_are_named(rng):
    response = measured(rng)
    response[..., 11] += 0.5 * noise(rng, 2, 32)
    response[..., 38:] = 3
    response[:, 7] *= np.cos(np.arange(40))
    with pytest.warns(gridevo.LostDataWarning):
        result = estimate(response)
    assert "column(s) 11, 38 to 39 " in result.warnings[0] and "row(s) 7 " in result.warnings[1]
    assert gridevo.nmse(FRAME, ROOM, result.paths) < 1e-4
