from dataclasses import replace

import numpy as np
import pytest
import reference
from reference import WAVEFORMS, error_db, random_paths, small_frame

from gridevo.model.frame import window_of
from gridevo.theory.leakage import leakage, pilot_echo, sources_of


@pytest.mark.parametrize("waveform", WAVEFORMS)
@pytest.mark.parametrize("ragged", [False, True])
def test_leakage_is_the_covariance_of_the_data_in_the_window(waveform, ragged, rng):
    frame = small_frame(waveform)
    frame = replace(frame, data_mask=rng.random(frame.shape) < 0.7) if ragged else frame
    paths, sources = random_paths(rng, frame), sources_of(frame, window_of(frame))
    positions = np.column_stack([paths.dopplers, paths.delays])
    responses = reference.matrix(frame, paths).T.reshape(-1, *frame.shape)
    g = frame.window(responses[frame.data_mask.ravel()]).reshape(-1, 9).T
    echo = pilot_echo(sources, paths.gains, positions, *frame.pilot) * frame.pilot_value
    assert error_db(leakage(sources, paths.gains, positions), g @ g.conj().T) < -180
    assert error_db(echo, reference.propagate(frame, frame.embed(), paths)) < -180
