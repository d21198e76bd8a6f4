import numpy as np
import pytest

from gridevo import Frame


def test_pilots_are_added_to_data_in_every_cell(rng):
    pilots = rng.normal(size=(32, 32))
    frame = Frame(pilots=pilots)
    assert frame.data_mask.all()
    assert np.array_equal(frame.embed(1j), pilots + 1j)
    assert frame == Frame(pilots=pilots.copy()) != Frame(pilots=2 * pilots)


def test_the_guards_rules_and_the_windows_limit_do_not_apply():
    frame = Frame(64, 256, 32, 200, pilots={"layout": "none"})
    assert not frame.embed().any()
    assert frame.window_shape == (64, 256)


@pytest.mark.parametrize("shape", [(32, 32), (9, 14)])
def test_the_chirp_is_flat_over_the_grid_and_over_time_and_frequency(shape):
    pilots = Frame(*shape, pilots={"layout": "chirp", "power_db": -6}).pilots
    assert np.allclose(np.abs(pilots), 10**-0.3)
    assert np.allclose(np.abs(np.fft.fft2(pilots, norm="ortho")), 10**-0.3)


def test_a_block_with_a_guard_keeps_data_away():
    frame = Frame(pilots={"layout": "block", "size": [2, 3], "guard": [1, 0], "power_db": 20})
    assert np.sum(np.abs(frame.pilots) ** 2) == pytest.approx(600)
    assert np.sum(~frame.data_mask) == 4 * 3
    assert not frame.pilots[frame.data_mask].any()


def test_a_training_frame_has_no_data():
    assert not Frame(pilots={"layout": "training"}).data_mask.any()
