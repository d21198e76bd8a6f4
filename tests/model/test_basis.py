import numpy as np
import pytest
from reference import LINKS, error_db, noise, paper_frame, random_paths

from gridevo.model.basis import ChannelBasis
from gridevo.model.parts import waveform_of, window_of
from gridevo.model.slots import to_grid, to_slots


@pytest.mark.parametrize("waveform", LINKS)
def test_the_basis_spans_any_channel_in_the_window(waveform, rng):
    frame = paper_frame(waveform)
    paths, sent = random_paths(rng, frame), noise(rng, 32, 32)
    basis = ChannelBasis.over(waveform_of(frame), window_of(frame).bounds)
    weights = np.tensordot(paths.gains, basis.response.atoms(paths.dopplers, paths.delays), 1)
    filtered = basis.filters.apply(to_slots(sent))
    slots = np.sum(basis.gains * np.tensordot(weights, filtered, 1), axis=0)
    steady = waveform_of(frame).steady_columns(frame.max_delay)
    assert steady.sum() >= 28
    assert error_db(to_grid(slots)[:, steady], frame.propagate(sent, paths)[:, steady]) < -50
