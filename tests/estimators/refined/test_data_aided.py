import pytest
from reference import mean_nmse_db, paper_frame, trials

from gridevo import Frame, estimator


@pytest.mark.parametrize("waveform", ["ideal", "rcp"])
@pytest.mark.parametrize(
    ("model", "snr_db", "most"), [("paper", 30, -50), ("eva", 20, -36), ("dense", 20, -31)]
)
def test_accuracy_with_the_noise_known_or_not(waveform, model, snr_db, most):
    frame = paper_frame(waveform)
    aided, frames = (
        estimator("data-aided", frame),
        trials(100 if waveform == "ideal" else 25, snr_db, frame, model),
    )
    assert mean_nmse_db(aided, frames) < most + 2 * (waveform == "rcp")
    assert mean_nmse_db(aided, frames, False) < most + 2


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam", "64qam"])
@pytest.mark.parametrize("snr_db", [-5, 5, 15, 25, 40])
def test_it_is_never_far_behind_refined(modulation, snr_db):
    frames, aided = (
        trials(25, snr_db, modulation=modulation),
        estimator("data-aided", Frame(), modulation=modulation),
    )
    assert mean_nmse_db(aided, frames) < mean_nmse_db(estimator("refined", Frame()), frames) + 0.5


def test_a_frame_without_data_gets_refineds_estimate():
    frames = trials(5, data=False)
    errors = [mean_nmse_db(estimator(name, Frame()), frames) for name in ("data-aided", "refined")]
    assert errors[0] == pytest.approx(errors[1])
