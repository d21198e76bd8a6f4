"""The leakage and the whole frame's operators, against the model's own propagation."""

import numpy as np
import pytest
from reference import LINKS, noise, paper_frame, small_frame

from gridevo import Frame, Paths
from gridevo.estimators.engine.fit import Fit
from gridevo.estimators.refined.leakage import Leakage
from gridevo.estimators.refined.whole_frame.basis import DelayBasis, DopplerBasis
from gridevo.estimators.refined.whole_frame.operators import operator_for
from gridevo.model.parts import waveform_of, window_of
from gridevo.theory.information import leakage

PATHS = Paths([1, 0.5j], [0.7, -0.4], [1.6, 0.3])
OFDM = {"scheme": "ofdm", "waveform": "cp", "pulse": "ofdm"}
FRAMES = [
    *map(small_frame, LINKS),
    Frame(14, 24, 1, 2, scheme="ofdm"),
    Frame(4, 24, 1, 2, prefix_length=[5, 4, 4, 4], fft_size=32, window_advance=1, **OFDM),
    Frame(2, 64, 1, 2, scheme="afdm", waveform="cp", prefix_length=3),
]


def as_fit(frame):
    parameters = np.column_stack([PATHS.dopplers, PATHS.delays])
    return Fit(parameters, 1.0, gains=waveform_of(frame).twisted_gains(PATHS)[None])


@pytest.mark.parametrize("link", ["ideal", "rcp", "rcp-rrc"])
def test_the_leakage_is_that_of_the_data_cells(link):
    frame = paper_frame(link)
    window = window_of(frame, None)
    (found,), _ = Leakage(frame, window).of(as_fit(frame))
    wanted = leakage(frame, window.index, PATHS)
    assert np.linalg.norm(found - wanted) < 0.06 * np.linalg.norm(wanted)


@pytest.mark.parametrize("frame", FRAMES)
def test_an_operator_propagates_and_has_its_adjoint(frame, rng):
    waveform, sent = waveform_of(frame), noise(rng, *frame.shape)
    doppler, delay = DopplerBasis(waveform, -1, 1, 0.5), DelayBasis(waveform, 0, 2, 0.25)
    operator = operator_for(frame, doppler, delay, sent, frame.observed)
    coefficients = as_fit(frame).coefficients(doppler.axis, delay.axis)
    made, wanted = operator.apply(coefficients), frame.propagate(sent, PATHS)
    assert np.linalg.norm(made - wanted) < 3e-3 * np.linalg.norm(wanted)
    probe = noise(rng, *made.shape)
    assert np.vdot(probe, made) == pytest.approx(np.vdot(operator.adjoint(probe)[0], coefficients))
