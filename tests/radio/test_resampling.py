import numpy as np
import pytest
from reference import error_db

from gridevo import Frame
from gridevo.radio.resampling import at_frame_rate


@pytest.mark.parametrize("ratio", [1.0001, 2, 4.37])
def test_a_tone_keeps_its_time_across_blocks_and_an_alias_is_removed(ratio):
    times = np.arange(20_000) / ratio
    signal = np.exp(2j * np.pi * 0.43 * times) + (ratio > 1.5) * np.exp(2j * np.pi * 0.7 * times)
    found = np.concatenate(list(at_frame_rate(np.array_split(signal, 37), 480e3 * ratio, Frame())))
    assert found.size == pytest.approx(times[-1], abs=2)
    assert (
        error_db(found[200:-200], np.exp(2j * np.pi * 0.43 * np.arange(200, found.size - 200)))
        < -50
    )
