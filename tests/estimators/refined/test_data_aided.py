import pytest
from reference import db, mean_nmse_db, noise, paper_frame, trials

from gridevo import Frame, ModelWarning, Paths, estimator, nmse


@pytest.mark.parametrize("link", ["ideal", "rcp", "rcp-rrc"])
@pytest.mark.parametrize(
    ("model", "snr_db", "most"), [("paper", 30, -49), ("eva", 20, -36), ("dense", 20, -31)]
)
def test_accuracy_with_the_noise_known_or_not(link, model, snr_db, most):
    frame = paper_frame(link)
    aided, frames = estimator("data-aided", frame), trials(25, snr_db, frame, model)
    for noise_known in (False, True):
        assert mean_nmse_db(aided, frames, noise_known) < most


def test_at_high_snr_with_the_noise_known():
    assert mean_nmse_db(estimator("data-aided", Frame()), trials(100, 30)) < -50


@pytest.mark.parametrize("snr_db", [0, 20, 40])
def test_symbols_that_zero_padding_loses_do_no_harm_and_are_warned_of(snr_db):
    frame = paper_frame("zp")
    aided, frames = estimator("data-aided", frame), trials(20, snr_db, frame)
    refined = mean_nmse_db(estimator("refined", frame), frames, False)
    assert mean_nmse_db(aided, frames, False) <= refined
    with pytest.warns(ModelWarning, match=r"data_mask=np.arange\(32\) < 28"):
        aided.estimate(frames[0].received)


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


@pytest.mark.parametrize("pulse", ["ofdm", "ofdm-zero-based"])
@pytest.mark.parametrize("delay", [1.996, 3.001, 0.993])
def test_a_delay_just_beside_a_jump_ends_on_the_right_side(pulse, delay, rng):
    frame = Frame(waveform="rcp", prefix_length=4, pulse=pulse)
    paths = Paths([0.6, 0.3j, 0.45, -0.35], [1.3, -2.6, 3.2, -0.7], [1.8, delay, 3.9, 0.4])
    aided = estimator("data-aided", frame)
    for trial in trials(3, frame=frame, model="awgn"):
        received = frame.propagate(trial.sent, paths) + 0.1 * noise(rng, 32, 32)
        assert db(nmse(frame, paths, aided.estimate(received).paths)) < -35
