import numpy as np
import pytest
from reference import WAVEFORMS, error_db, noise, paper_frame, random_paths

from gridevo.model.basis import ChannelBasis
from gridevo.model.frame import waveform_of, window_of
from gridevo.model.waveforms.base import to_grid, to_slots


@pytest.mark.parametrize("waveform", WAVEFORMS)
def test_the_basis_spans_any_channel_in_the_window(waveform, rng):
    frame = paper_frame(waveform)
    paths, sent = random_paths(rng, frame), noise(rng, 32, 32)
    basis = ChannelBasis.over(waveform_of(frame), window_of(frame).bounds)
    weights = np.tensordot(paths.gains, basis.response.atoms(paths.dopplers, paths.delays), 1)
    filtered = waveform_of(frame).filtered(to_slots(sent), basis.filters)
    slots = np.sum(basis.gains * np.tensordot(weights, filtered, 1), axis=0)
    assert error_db(to_grid(slots), frame.propagate(sent, paths)) < -50
