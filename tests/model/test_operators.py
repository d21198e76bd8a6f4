import numpy as np
import pytest
import reference
from reference import LINKS, noise, random_paths, small_frame

from gridevo import Frame, Paths, channel_matrix, channel_operator


@pytest.mark.parametrize("waveform", LINKS)
def test_the_operator_its_adjoint_and_the_matrix(waveform, rng):
    frame = small_frame(waveform)
    paths, x = random_paths(rng, frame), noise(rng, 99, 2)
    h, operator = reference.matrix(frame, paths), channel_operator(frame, paths)
    assert np.allclose(channel_matrix(frame, paths), h)
    assert np.allclose(operator @ x, h @ x)
    assert np.allclose(operator.H @ x, h.conj().T @ x)


def test_a_huge_matrix_is_refused():
    with pytest.raises(ValueError, match="use channel_operator"):
        channel_matrix(Frame(64, 512), Paths([1], [0], [0]))
